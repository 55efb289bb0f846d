// What a writer does about lease holders. Only their clocks and their grantors' decide anything: these timers only ask.

import type { Epoch, Member } from "../epochs/epoch.ts";
import { within } from "../network/host.ts";
import type { DataBody, DataReply, Granting, Message, Served } from "../network/messages.ts";
import type { Session } from "./session.ts";
import type { Votes } from "./votes.ts";

const REMEMBERED_MS = 10_000;

/** A writer gives up and starts again if the grants outlast a lease by this much, as a grantor may have gone. */
const PATIENCE_MS = 1000;
const RESEND_EVERY_POLLS = 4;

/** A holder that answers within this many polls was only slow, and keeps its lease. */
const LENIENT_POLLS = 2;

export function noteHolders({ host, memory }: Session, { leases = [] }: Granting): void {
  for (const holder of leases) memory.leased.set(holder, host.now(), REMEMBERED_MS);
}

/** How long the holders get to answer by themselves, once a quorum has in `tookMs`. */
export function holderGraceMs(session: Session, epoch: Epoch, votes: Votes, tookMs: number): number {
  const expected = named(epoch, votes.silentHolders).filter((holder) => !session.memory.health.isAway(holder));
  return expected.length === 0 ? 0 : Math.max(0, session.hedgeMs(expected) - tookMs);
}

/** Repeats the accept to the silent holders, and has their grants run out, until no proposal waits for them. */
export async function outwait(
  session: Session,
  epoch: Epoch,
  votes: Votes,
  body: DataBody<"accept">,
  onReply: (from: Member, reply: DataReply<"accept">) => void,
): Promise<void> {
  const { host } = session;
  const { leasePollMs } = host.tuning;
  let isOver = false;
  let wake = (): void => {};
  const isWaiting = (): boolean => !isOver && votes.standings.includes("leased");
  const send = <T extends "accept" | "bar">(
    to: Member,
    request: Message<T>,
    take: (reply: DataReply<T>) => void,
  ): void => {
    const hear = (reply: Served<DataReply<T>>): void => {
      if (reply.news) session.learn(reply.news);
      if (reply.refused) isOver ||= reply.refused === "moved" || reply.refused === "sealed";
      else take(reply.body);
      if (!isWaiting()) wake();
    };
    const call = session.call(to, request as Message<"bar">) as Promise<Served<DataReply<T>>>;
    call.then(hear, (error) => session.errors.note(to, error));
  };

  host.trace("lease.outwaited");
  session.countRound();
  const leaseMs = epoch.config.leaseMs ?? 0;
  const askAgainAt = new Map<string, number>();
  for (let polls = 0; polls * leasePollMs < leaseMs + PATIENCE_MS && isWaiting() && session.remainingMs > 0; polls++) {
    const holders = votes.silentHolders;
    const grantors = named(epoch, votes.grantorsTo(holders));
    const isLenient = polls < LENIENT_POLLS;
    const tripMs = session.hedgeMs(grantors);
    const forMs = tripMs + (isLenient ? LENIENT_POLLS * leasePollMs : leaseMs);
    for (const grantor of grantors.filter(({ name }) => (askAgainAt.get(name) ?? 0) <= polls)) {
      const askAgainIn = (ms: number): void => {
        const due = polls + Math.ceil(ms / leasePollMs);
        askAgainAt.set(grantor.name, isLenient ? Math.min(due, LENIENT_POLLS) : due);
      };
      askAgainIn(tripMs);
      send(grantor, { type: "bar", epoch: epoch.number, holders, forMs }, (reply) => {
        votes.update(grantor.name, reply);
        askAgainIn(reply.leftMs);
      });
    }
    const accept = { type: "accept", epoch: epoch.number, heedsLeases: true, ...body } as const;
    for (const holder of polls <= LENIENT_POLLS || polls % RESEND_EVERY_POLLS === 0 ? named(epoch, holders) : []) {
      send(holder, accept, (reply) => onReply(holder, reply));
    }
    const woken = new Promise<void>((resolve) => {
      wake = resolve;
    });
    await within(host, Math.min(leasePollMs, session.remainingMs), woken);
  }
}

function named({ replicas }: Epoch, names: readonly string[]): Member[] {
  return replicas.filter(({ name }) => names.includes(name));
}
