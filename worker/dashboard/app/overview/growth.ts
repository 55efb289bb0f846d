import type { ShardStatus, SplitStatus } from "../../../../client/api.ts";
import type { Finding } from "./health.ts";

const MOST_NAMED = 8;

export function splitFinding({ shards: made, to }: SplitStatus, shards: readonly ShardStatus[]): Finding {
  const waiting = shards.filter(({ of }) => of !== null && of < to).map(({ shard }) => shard);
  const rest = waiting.length - MOST_NAMED;
  const named = waiting.slice(0, MOST_NAMED).join(", ") + (rest > 0 ? ` and ${rest} more` : "");
  return {
    tone: "quiet",
    label: `${made} of ${to} shards`,
    details: [`Still to split: ${waiting.length === 1 ? "shard" : "shards"} ${named}. Checks carry it on.`],
  };
}
