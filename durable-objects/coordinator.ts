import { storedCells } from "../protocol/nodes/cells.ts";
import { CoordinatorNode } from "../protocol/nodes/coordinator/coordinator.ts";
import { FIRST_EPOCH_CELL } from "../protocol/nodes/coordinator/founder.ts";
import { DrillBook, type DrillEntry } from "./drill-book.ts";
import { NodeObject, type ObjectEnv } from "./node-object.ts";
import { sqlOn } from "./sql.ts";

/** Checks and changes a shard's epochs. One more object of this class per store, never a node, keeps its drill book. */
export class Coordinator extends NodeObject {
  constructor(state: DurableObjectState, env: ObjectEnv) {
    super(state, env, CoordinatorNode);
  }

  /** A closed founder keeps the progress of its store's destruction, so that any request can take it up. */
  readProgress(): unknown {
    return this.closure.progress;
  }

  writeProgress(progress: unknown): void {
    this.closure.saveProgress(progress);
  }

  /** As `release`, for the founder. With `firstEpoch`, it keeps that number for the store that is formed next. */
  async releaseFounder(firstEpoch: number | null): Promise<void> {
    if (this.closure.leads === null) return;
    await this.erase(() => {
      if (firstEpoch !== null) storedCells(sqlOn(this.ctx.storage)).set(FIRST_EPOCH_CELL, firstEpoch);
    });
  }

  eraseDrills(): Promise<void> {
    return this.ctx.storage.deleteAll();
  }

  readDrills(): DrillEntry[] {
    return new DrillBook(this.ctx.storage).read();
  }

  writeDrills(impaired: readonly DrillEntry[], healed: readonly string[]): void {
    new DrillBook(this.ctx.storage).write(impaired, healed);
  }
}
