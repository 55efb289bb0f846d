import { sleep } from "../../network/host.ts";
import type { Finished } from "../../proposer/memory.ts";
import type { Session } from "../../proposer/session.ts";
import { clearIntents, forget } from "./clean-up.ts";

/** A list that is this old has lost the request that was to see to it. The sweep will. */
const ABANDONED_MS = 50;

const MOST_KEYS = 256;

/**
 * Clears a committed attempt's intents, and then deletes its record. Where requests may share calls, the attempts that
 * commit in one tick share these rounds too.
 */
export async function finish(session: Session, own: Finished): Promise<void> {
  const { host, memory } = session;
  const open = memory.finishing;
  // A round takes each key once.
  const fits = open && open.keys.size + own.keys.length <= MOST_KEYS && !own.keys.some((key) => open.keys.has(key));
  if (host.mergesCalls && fits && Math.abs(host.now() - open.sinceMs) < ABANDONED_MS) {
    open.attempts.push(own);
    for (const key of own.keys) open.keys.add(key);
    return;
  }
  const attempts = [own];
  if (host.mergesCalls) {
    const list = { attempts, keys: new Set(own.keys), sinceMs: host.now() };
    memory.finishing = list;
    await sleep(host, 0);
    if (memory.finishing === list) memory.finishing = null;
  }

  const intents = attempts.flatMap(({ attempt, keys }) =>
    keys.map((key) => [key, { attempt, committed: true }] as const),
  );
  const unclear = new Set(await clearIntents(session, new Map(intents)));
  const records = attempts.flatMap(({ attempt, keys, recordKey }) =>
    recordKey === null || keys.some((key) => unclear.has(key)) ? [] : [{ key: recordKey, attempt }],
  );
  await forget(session, records);
}
