import { type Epoch, readsNeedFlags } from "../epochs/epoch.ts";
import { sleep } from "../network/host.ts";
import type { Notice } from "../network/messages.ts";
import type { Unsent } from "./memory.ts";
import type { Session } from "./session.ts";

const NONE: readonly Notice[] = [];

/** Beyond this, notices for a replica are dropped. One that is lost costs a write-back at most. */
const MOST_WAITING = 4000;

const MOST_TURNS = 40;

/** Notes that a replica should be told that a record is settled. */
export function queueNotice({ memory }: Session, replica: string, unsent: Unsent): void {
  const waiting = memory.notices.get(replica);
  if (waiting === undefined) memory.notices.set(replica, [unsent]);
  else if (waiting.length < MOST_WAITING) waiting.push(unsent);
}

/** Hands over a replica's notices, to ride on a message that is going there anyway. */
export function takeNotices({ host, memory }: Session, replica: string, evenIfHeld = false): readonly Notice[] {
  const waiting = memory.notices.get(replica);
  if (waiting === undefined) return NONE;
  const nowMs = host.now();
  const isHeld = ({ heldSinceMs }: Unsent): boolean =>
    !evenIfHeld && heldSinceMs !== null && Math.abs(nowMs - heldSinceMs) < host.tuning.noticeWaitMs / 8;
  const held = waiting.findIndex(isHeld);
  if (held < 0) memory.notices.delete(replica);
  return (held < 0 ? waiting : waiting.splice(0, held)).map(({ notice }) => notice);
}

/** Sends whatever notices no other message has taken. */
export function flushNotices(session: Session, epoch: Epoch): void {
  const { host, memory } = session;
  memory.written.set(epoch.shard, host.now(), host.tuning.settleDelayMs);
  if (readsNeedFlags(epoch)) host.background(send(session, epoch, true));
  else flushSoon(session, epoch);
}

/** One request at a time undertakes this. While notices are held it takes further turns, and its last sends them all. */
export function flushSoon(session: Session, epoch: Epoch, turns = MOST_TURNS): void {
  const { host, memory } = session;
  if (!memory.flushing.claim(epoch.shard, host.now(), 4 * host.tuning.settleDelayMs)) return;
  const flushed = sleep(host, host.tuning.settleDelayMs).then(() => {
    memory.flushing.release(epoch.shard);
    const sent = send(session, epoch, turns === 1);
    if (epoch.replicas.some(({ name }) => memory.notices.has(name))) flushSoon(session, epoch, turns - 1);
    return sent;
  });
  host.background(flushed);
}

function send(session: Session, epoch: Epoch, evenIfHeld: boolean): Promise<unknown> {
  return Promise.all(
    epoch.replicas.map((replica) => {
      const settled = takeNotices(session, replica.name, evenIfHeld);
      const { pollTimeoutMs } = session.host.tuning;
      return settled.length > 0 && session.callWithin(pollTimeoutMs, replica, { type: "settle", settled });
    }),
  );
}
