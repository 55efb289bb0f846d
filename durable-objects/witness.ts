import { WitnessNode } from "../protocol/nodes/witness.ts";
import { NodeObject, type ObjectEnv } from "./node-object.ts";

/** Votes on epochs and holds no data. A volatile one stores nothing at all. */
export class Witness extends NodeObject {
  constructor(state: DurableObjectState, env: ObjectEnv) {
    super(state, env, WitnessNode);
  }
}
