import type { Mutants } from "../mutant.ts";

const FOLLOW = "store/backups/follow.ts";
const SCAN = "store/backups/scan.ts";
const RESTORE = "store/backups/restore.ts";
const EDGES = "simulation/scenarios/backup-edges.test.ts";

export const MUTANTS: Mutants = {
  "backup-keeps-tentative-version": {
    fault: "A restored key has the version that its writer was given for other contents",
    rewrites: [["store/backups/lines.ts", "return isChosen ? record :", "return true ? record :"]],
    killedBy: ["simulation/scenarios/crossing-backups.test.ts", "never gives a version other contents"],
  },
  "backup-passes-shortest-reply": {
    fault: "A page goes on past the end of one source's reply",
    rewrites: [[SCAN, "horizon === undefined || compareKeys(key, horizon) <= 0", "true"]],
    killedBy: [EDGES, "one source's page reaches further"],
  },
  "backup-misses-last-scanned-key": {
    fault: "A change to the key at which the scan stands is skipped",
    rewrites: [[SCAN, "compareKeys(key, place.after) <= 0", "compareKeys(key, place.after) < 0"]],
    killedBy: [EDGES, "the very key at which its scan stands"],
  },
  "backup-skips-earlier-shards": {
    fault: "One shard's place in the scan is taken for every shard's",
    rewrites: [[FOLLOW, "index === shards.length - 1 ? scan : null", "scan"]],
    killedBy: [EDGES, "a shard that it has left behind"],
  },
  "backup-skips-change-without-room": {
    fault: "The first change that does not fit a step is never read",
    rewrites: [[FOLLOW, "left.seq - 1", "left.seq"]],
    killedBy: [EDGES, "more changes than one step can take"],
  },
  "survey-passes-full-page": {
    fault: "A full page of changes claims the rest of the feed",
    rewrites: [["nodes/replica/queries.ts", "slots.length < limit ? end :", "limit > 0 ? end :"]],
    killedBy: [EDGES, "more changes than one step can take"],
  },
  "backup-misses-late-revocation": {
    fault: "A token that is revoked behind the scan comes back with the restore",
    rewrites: [[SCAN, 'isRevocationKey(key) ? "revocations" : null', "null"]],
    killedBy: [EDGES, "a token that is revoked behind its scan"],
  },
  "backup-commits-other-attempt": {
    fault: "An intent is taken in because another attempt at its transaction committed",
    rewrites: [[FOLLOW, "?.entry?.metadata === intent.attempt.id", "?.entry"]],
    killedBy: [EDGES, "another attempt at it has committed"],
  },
  "backup-trusts-wiped-source": {
    fault: "A place in one feed is used in the feed of the replica that took its name",
    rewrites: [
      [
        "store/backups/sources.ts",
        "includes(epoch.replicas, name, incarnation)",
        "namesOf(epoch.replicas).includes(name)",
      ],
    ],
    killedBy: [EDGES, "wiped and readmitted"],
  },
  "hold-outlasts-backup": {
    fault: "Writes wait out the whole hold though the backup has ended",
    rewrites: [[FOLLOW, 'hold: hold && "release"', "hold: undefined"]],
    killedBy: [EDGES, "lets writes go as soon as it has ended"],
  },
  "backup-awaits-holder-for-ever": {
    fault: "A backup that cannot end goes on holding writes, and never says why",
    rewrites: [["store/backups/backup.ts", "marked > MOST_MARKED", "marked > MOST_MARKED && !cursor.isWide"]],
    killedBy: [EDGES, "only holder is away"],
  },
  "restore-trusts-one-look": {
    fault: "A store that has no line yet is taken for loaded",
    rewrites: [[RESTORE, "? first : await epochsOf(open)", "? first : first"]],
    killedBy: [EDGES, "an earlier restore's end"],
  },
  "restore-keeps-old-tombstones": {
    fault: "A store stays closed behind deleted keys that are never purged",
    rewrites: [["nodes/coordinator/check.ts", 'epoch.restore?.stage === "loading"', "epoch.restore !== undefined"]],
    killedBy: [EDGES, "more deleted keys than one request can look through"],
  },
  "restore-announces-no-revocations": {
    fault: "Routers never list the revocations that a restore has brought",
    rewrites: [[RESTORE, "found.every(isClosed) ? await", "false ? await"]],
    killedBy: ["simulation/scenarios/restores.test.ts", "and its revocations"],
  },
  "restore-resets-no-watcher": {
    fault: "A watcher goes on from before the restore",
    rewrites: [["nodes/coordinator/amendment.ts", 'restore?.stage === "done" &&', "false &&"]],
    killedBy: [EDGES, "resets a watcher"],
  },
  "restore-leaves-lines-unsettled": {
    fault: "A stale read is not shown a line whose version came from a speculation",
    rewrites: [["nodes/replica/replica.ts", "settled: request.loadedIn !== undefined", "settled: false"]],
    killedBy: [EDGES, "shows its lines to stale reads"],
  },
  "restore-under-register-tombstones": {
    fault: "A register's deleted keys hide the backup's",
    rewrites: [[RESTORE, 'if (mode !== "register") return null;', "return null;"]],
    killedBy: [EDGES, "a register that remembers deleted keys"],
  },
};
