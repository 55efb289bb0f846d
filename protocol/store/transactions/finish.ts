import type { Finished } from "../../proposer/memory.ts";
import type { Session } from "../../proposer/session.ts";
import { clearIntents, forget } from "./clean-up.ts";

/**
 * Clears a committed attempt's intents, and then deletes its record. Where requests may share calls, the attempts that
 * commit in one tick share these rounds too.
 */
export function finish(session: Session, own: Finished): void {
  const { host, memory } = session;
  if (host.mergesCalls) memory.finishing.add(host, "", own, (attempts) => finishAll(session, attempts));
  else host.background(finishAll(session, [own]));
}

async function finishAll(session: Session, attempts: readonly Finished[]): Promise<void> {
  const intents = attempts.flatMap(({ attempt, keys }) =>
    keys.map((key) => [key, { attempt, committed: true }] as const),
  );
  const unclear = new Set(await clearIntents(session, new Map(intents)));
  const records = attempts.flatMap(({ attempt, keys, recordKey }) =>
    recordKey === null || keys.some((key) => unclear.has(key)) ? [] : [{ key: recordKey, attempt }],
  );
  await forget(session, records);
}
