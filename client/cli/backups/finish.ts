import type { StatusAnswer } from "../../api.ts";
import { CoterieError } from "../../error.ts";
import { isTransient } from "../../outcome.ts";
import { backOff } from "../../pause.ts";
import type { Progress } from "../progress.ts";
import { counted } from "../terminal.ts";
import type { BackupRoutes } from "./routes.ts";

const MOST_IDLE_TRIES = 7;

/**
 * Opens the store. Entries were loaded into a write quorum, and the store opens only when the other replicas have them
 * too. After a large restore that outlasts many requests, so this asks for as long as the replicas are catching up.
 */
export async function finish(
  routes: Pick<BackupRoutes, "tryToFinish" | "status">,
  checksum: string,
  progress: Progress,
): Promise<void> {
  // The count jumps when a replica is too busy to answer, so any new count is progress, and not only a lower one.
  const seen = new Set<number | null>([null]);
  for (let idleTries = 0; ; ) {
    try {
      await routes.tryToFinish(checksum);
      return;
    } catch (error) {
      if (!(error instanceof CoterieError && isTransient(error))) throw error;
      const behind = await routes.status().then(behindIn, () => null);
      idleTries = seen.has(behind) ? idleTries + 1 : 0;
      if (idleTries >= MOST_IDLE_TRIES) throw error;
      seen.add(behind);
      if (behind) progress.show(() => `The replicas are catching up: ${counted(behind, "change")} to go`);
    }
    await backOff(idleTries);
  }
}

function behindIn({ shards }: StatusAnswer): number {
  return shards.flatMap(({ nodes }) => nodes).reduce((sum, { behind }) => sum + behind, 0);
}
