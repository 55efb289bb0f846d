import { CombinerNode } from "../protocol/nodes/combiner.ts";
import { NodeObject, type ObjectEnv } from "./node-object.ts";

/** Merges contending writes to a key into one round. It stores nothing. */
export class Combiner extends NodeObject {
  constructor(state: DurableObjectState, env: ObjectEnv) {
    super(state, env, CombinerNode);
  }
}
