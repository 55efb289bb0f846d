import { CoordinatorNode } from "../protocol/nodes/coordinator/coordinator.ts";
import { DrillBook, type DrillEntry } from "./drill-book.ts";
import { NodeObject, type ObjectEnv } from "./node-object.ts";

/** Checks and changes a shard's epochs. One more object of this class per store, never a node, keeps its drill book. */
export class Coordinator extends NodeObject {
  constructor(state: DurableObjectState, env: ObjectEnv) {
    super(state, env, CoordinatorNode);
  }

  readDrills(): DrillEntry[] {
    return new DrillBook(this.ctx.storage).read();
  }

  writeDrills(impaired: readonly DrillEntry[], healed: readonly string[]): void {
    new DrillBook(this.ctx.storage).write(impaired, healed);
  }
}
