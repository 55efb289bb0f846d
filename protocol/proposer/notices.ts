import { type Epoch, readsNeedFlags } from "../epochs/epoch.ts";
import { sleep, within } from "../network/host.ts";
import type { Notice } from "../network/messages.ts";
import type { Session } from "./session.ts";

const NONE: readonly Notice[] = [];

/** Beyond this, notices for a replica are dropped. One that is lost costs a write-back at most. */
const MOST_WAITING = 4000;

/** Notes that a replica should be told that a record is settled. */
export function queueNotice({ memory }: Session, replica: string, notice: Notice): void {
  const waiting = memory.notices.get(replica);
  if (waiting === undefined) memory.notices.set(replica, [notice]);
  else if (waiting.length < MOST_WAITING) waiting.push(notice);
}

/** Hands over a replica's notices, to ride on a message that is going there anyway. */
export function takeNotices({ memory }: Session, replica: string): readonly Notice[] {
  const waiting = memory.notices.get(replica);
  memory.notices.delete(replica);
  return waiting ?? NONE;
}

/** Sends whatever notices no other message has taken. `stragglers` are worth a short wait, which spares propagation. */
export function flushNotices(session: Session, epoch: Epoch, stragglers?: Promise<unknown>): void {
  const { host, memory } = session;
  if (stragglers && !readsNeedFlags(epoch)) {
    host.background(within(host, host.tuning.noticeWaitMs / 4, stragglers).then(() => flushNotices(session, epoch)));
    return;
  }
  const send = (): Promise<unknown> =>
    Promise.all(
      epoch.replicas.map((replica) => {
        const settled = takeNotices(session, replica.name);
        return (
          settled.length > 0 && session.callWithin(host.tuning.pollTimeoutMs, replica, { type: "settle", settled })
        );
      }),
    );
  const sendLater = async (): Promise<unknown> => {
    await sleep(host, host.tuning.settleDelayMs);
    memory.flushing.release(epoch.shard);
    return send();
  };
  if (readsNeedFlags(epoch)) host.background(send());
  else if (memory.flushing.claim(epoch.shard, host.now(), 4 * host.tuning.settleDelayMs)) host.background(sendLater());
}
