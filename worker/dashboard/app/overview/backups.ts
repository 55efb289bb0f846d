import type { BackupStatus } from "../../../../client/api.ts";
import { ago, count, size } from "../format.ts";
import type { Finding } from "./health.ts";

/** A backup takes time, so it is overdue only when a second one is due as well. */
const TURNS_BEFORE_OVERDUE = 2;

export function backupFinding(backups: BackupStatus | undefined, nowMs: number): Finding {
  if (backups === undefined) {
    return { tone: "quiet", label: "Not set up", details: ["The Worker has no R2 binding COTERIE_BACKUPS."] };
  }
  const { everyMinutes, lastGood, lastFailure, running } = backups;
  const since = (at: string): string => ago(Date.parse(at), nowMs);
  const goodMs = lastGood === null ? Number.NEGATIVE_INFINITY : Date.parse(lastGood.at);
  const hasFailed = lastFailure !== null && Date.parse(lastFailure.at) > goodMs;
  const isOverdue =
    lastGood !== null && everyMinutes !== null && nowMs - goodMs > TURNS_BEFORE_OVERDUE * everyMinutes * 60_000;
  const contents = lastGood === null ? "" : `${count(lastGood.keys, "key")}, ${size(lastGood.bytes)}. `;
  const schedule = everyMinutes === null ? "None is scheduled." : `One is due every ${count(everyMinutes, "minute")}.`;
  return {
    tone: hasFailed ? "bad" : isOverdue || lastGood === null ? "warn" : "good",
    label: lastGood === null ? "None yet" : `${since(lastGood.at)}${isOverdue ? ", overdue" : ""}`,
    details: [
      contents + schedule,
      ...(running ? [`One began ${since(running.startedAt)}, and has ${count(running.keys, "key")} so far.`] : []),
      ...(hasFailed ? [`One failed ${since(lastFailure.at)}. ${lastFailure.message}`] : []),
    ],
  };
}
