import { type Epoch, seated } from "../../epochs/epoch.ts";
import type { Cursors } from "../../network/messages.ts";
import type { Session } from "../../proposer/session.ts";

/** How far one replica, the anchor, holds the feeds of the others, by their own word. */
export interface Vouched {
  readonly epoch: number;
  readonly anchor: string;
  readonly cursors: Cursors;
}

/**
 * For a watcher that resumes with a place in one feed only. The anchor's own cursors may be hundreds of changes old,
 * and to follow the others from there would repeat them all. Null if the watcher has more places, or none.
 */
export async function vouchFor(session: Session, epoch: Epoch, held: Cursors): Promise<Vouched | null> {
  const [anchor, ...more] = Object.keys(held);
  if (anchor === undefined || more.length > 0) return null;
  const others = seated(epoch.replicas).filter(({ incarnation }) => incarnation !== anchor);
  const request = { type: "poll", epoch, isCheck: false } as const;
  const reports = await Promise.all(
    others.map((site) => session.callWithin(2 * session.hedgeMs(others), site, request)),
  );
  const cursors = reports.flatMap((report) =>
    report?.replica && report.news === null ? [[report.incarnation, report.replica.delivered[anchor] ?? 0]] : [],
  );
  return { epoch: epoch.number, anchor, cursors: Object.fromEntries(cursors) };
}

/** The cursors of a replica that has been drained since the others were asked. */
export function withVouched(vouched: Vouched | null, epoch: number, drained: string, cursors: Cursors): Cursors {
  if (vouched?.anchor !== drained || vouched.epoch !== epoch) return cursors;
  const higher = Object.entries(vouched.cursors).filter(([feed, seq]) => seq > (cursors[feed] ?? 0));
  return { ...cursors, ...Object.fromEntries(higher) };
}
