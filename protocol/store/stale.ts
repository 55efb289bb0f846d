import { takeNotices } from "../proposer/notices.ts";
import { ELSEWHERE, persist, UNSETTLED } from "../proposer/persist.ts";
import { ANY_REPLICA } from "../proposer/plans.ts";
import type { Session } from "../proposer/session.ts";
import { read } from "../values/commands.ts";
import type { Result } from "../values/operations.ts";
import { isExpired } from "../values/record.ts";
import { execute } from "./batch.ts";

/** One replica's word, with no quorum. It never shows what a transaction has only staged, or a speculation only tried. */
export async function readStale(session: Session, key: string): Promise<Result> {
  const body = { bid: "", items: [{ key, prepare: false, value: true }], grows: false };
  const answer = await persist(session, session.shardOf(key), {
    type: "read",
    body: ({ name }) => ({ ...body, settled: takeNotices(session, name, true) }),
    ...ANY_REPLICA,
  });
  if (answer === ELSEWHERE) return readStale(session, key);
  if (answer === UNSETTLED) return (await execute(session, [{ key, command: { kind: "get" } }]))[0] as Result;
  if (answer.kind === "failed") return answer;
  const record = [...answer.replies.values()][0]?.[0]?.record;
  return !record || isExpired(record.entry, session.nowMs) ? { kind: "absent", version: null } : read(record);
}
