import { CONTROLS } from "../../simulation/controls/catalogue.ts";
import type { Mutants } from "../mutant.ts";

const FOLLOW = "store/backups/follow.ts";
const RESTORE = "store/backups/restore.ts";
const HOLD = "nodes/replica/hold.ts";
const BACKUPS = "simulation/scenarios/backups.test.ts";
const RESTORES = "simulation/scenarios/restores.test.ts";

export const MUTANTS: Mutants = {
  "backup-without-final-check": {
    fault: "A backup ends without asking whether its sources have changed",
    rewrites: CONTROLS["backup-without-final-check"].rewrites,
    killedBy: [BACKUPS, "when one shard changes after its last look"],
  },
  "backup-forgets-deletes": {
    fault: "A key that is deleted behind the scan keeps its line",
    rewrites: [[FOLLOW, "lines.add(key, record, true)", "lines.add(key, record, false)"]],
    killedBy: [BACKUPS, "created and deleted behind its scan"],
  },
  "backup-undoes-every-intent": {
    fault: "A committed transaction is left out of the keys that still have its intent",
    rewrites: [[FOLLOW, "(hasCommitted && intent.staged) || record", "record"]],
    killedBy: [BACKUPS, "only one of its keys shows that"],
  },
  "backup-commits-every-intent": {
    fault: "A transaction that has no decision is taken in",
    rewrites: [[FOLLOW, "(hasCommitted && intent.staged) || record", "intent.staged || record"]],
    killedBy: [BACKUPS, "its intents and no decision"],
  },
  "backup-ignores-marks": {
    fault: "A patch that no source holds is missed",
    rewrites: [[FOLLOW, "({ isMarked }) => isMarked", "() => false"]],
    killedBy: [BACKUPS, "its sources have only a mark of it"],
  },
  "backup-ignores-purge": {
    fault: "A delete that has left the feed is missed",
    rewrites: [[FOLLOW, "if (isPurged)", "if (false)"]],
    killedBy: [BACKUPS, "purged from the feed before it looked"],
  },
  "backup-keeps-old-sources": {
    fault: "Sources that are no longer a quorum are trusted",
    rewrites: [["store/backups/sources.ts", " || !areQuorum(answer.epoch, all)", ""]],
    killedBy: [BACKUPS, "its sources are no longer a quorum"],
  },
  "hold-never-lapses": {
    fault: "A backup that dies holds writes for ever",
    rewrites: [[HOLD, "host.tuning.holdMs, () => this.release()", "host.tuning.holdMs, () => {}"]],
    killedBy: [BACKUPS, "lapses by itself"],
  },
  "hold-takes-no-rest": {
    fault: "Backups hold writes again and again",
    rewrites: [[HOLD, ' || this.#resting.has("", host.now())', ""]],
    killedBy: [BACKUPS, "is not taken again at once"],
  },
  "hold-holds-nothing": {
    fault: "A backup of a busy store never ends",
    rewrites: [[HOLD, "this.#lapse === null || !changesRecords(request)", "true"]],
    killedBy: [BACKUPS, "under writes that never pause"],
  },
  "restore-serves-while-closed": {
    fault: "A store that is half restored answers",
    rewrites: CONTROLS["restore-serves-while-closed"].rewrites,
    killedBy: [RESTORES, "serves nothing when it is interrupted"],
  },
  "restore-takes-late-lines": {
    fault: "A late line brings back a deleted key",
    rewrites: [
      ["nodes/replica/replica.ts", 'restore?.stage !== "loading" || restore.epoch !== request.loadedIn', "false"],
    ],
    killedBy: [RESTORES, "takes no line that comes late"],
  },
  "restore-keeps-low-epoch": {
    fault: "New versions sort below the backup's",
    rewrites: [[RESTORE, "Math.max(number + 1, above)", "number + 1"]],
    killedBy: [RESTORES, "gives later versions than any in the backup"],
  },
  "restore-purges-while-closed": {
    fault: "A delete is forgotten before the line that it replaces has come",
    rewrites: [["nodes/coordinator/check.ts", " || isLoading", ""]],
    killedBy: [RESTORES, "keeps a delete until the line that it replaces has come"],
  },
  "restore-looks-only-once": {
    fault: "A key that is written as the store closes is mixed with the backup",
    rewrites: [[RESTORE, "const late = await unlessEmpty(session);", "const late = null;"]],
    killedBy: [RESTORES, "written just before the store is closed"],
  },
  "restore-outlives-recovery": {
    fault: "A store opens without the lines that a recovery lost",
    rewrites: [[RESTORE, "recovered > (restore.epoch as number)", "false"]],
    killedBy: [RESTORES, "was recovered meanwhile"],
  },
  "restore-closes-unannounced": {
    fault: "A refused restore cannot tell that an earlier run is about to close the store",
    rewrites: [[RESTORE, 'epoch.restore : { backup: backup.id, stage: "announced" }', "epoch.restore : epoch.restore"]],
    killedBy: [RESTORES, "fills before an interrupted run"],
  },
  "refusal-leaves-announcement": {
    fault: "An earlier run closes a store after a restore has been refused",
    rewrites: [[RESTORE, "refuse(open, found, early)", "early"]],
    killedBy: [RESTORES, "fills before an interrupted run"],
  },
  "amendment-for-any-epoch": {
    fault: "A late request closes a store that has been restored",
    rewrites: [["nodes/coordinator/check.ts", "amendment?.of === facts.epoch.number", "amendment"]],
    killedBy: [RESTORES, "comes after another has finished"],
  },
};
