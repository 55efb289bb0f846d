import { copiesOf, type Epoch, ruleOf, seated } from "../epochs/epoch.ts";
import type { Acceptance, AcceptItem } from "../network/messages.ts";
import { Receipts } from "../values/at-most-once.ts";
import { highest, NO_BALLOT, nextBallot, roundOf } from "../values/ballot.ts";
import { type Change, changeBytes, isPatch, tagsIn } from "../values/change.ts";
import type { Result } from "../values/operations.ts";
import { type KeyRecord, recordBytes, withoutLargeValues } from "../values/record.ts";
import { flushNotices, queueNotice, takeNotices } from "./notices.ts";
import { extraMs, writeQuorum } from "./plans.ts";
import type { Proposal } from "./prepare.ts";
import { type Replies, runRound } from "./round.ts";
import type { Session } from "./session.ts";
import { answerFor } from "./signatures.ts";

export function itemBytes(item: AcceptItem): number {
  return "record" in item ? recordBytes(item.record) : changeBytes(item.delta.change.steps);
}

/** The second round. Jobs that win it come to rest; the others must prepare again. */
export async function accept(session: Session, epoch: Epoch, proposals: readonly Proposal[]): Promise<void> {
  const { host, memory } = session;
  const items = proposals.map(({ item }) => item);
  const answers = proposals.map(({ job, verdict }) => answerFor(job, verdict.results));
  for (const { job, change, verdict } of proposals) if (verdict.changed) job.expose(change.steps, verdict.stampMs);

  const answer = await runRound(session, epoch, {
    type: "accept",
    body: ({ name }) => ({ items, settled: takeNotices(session, name) }),
    // A patch is small, and a replica that misses one has to be sent the whole value.
    ...writeQuorum(
      session,
      items.some((item) => "delta" in item),
    ),
    isEnough: (_, replies) =>
      proposals.every((proposal, index) => standing(epoch, proposal, index, replies) !== "pending"),
    extraMs: extraMs(
      items.length,
      items.reduce((total, item) => total + itemBytes(item), 0),
    ),
  });
  // A seal counts too: one left half done can spare a read quorum, and only a prepare that fails asks for a check.
  if (answer.kind === "missed" && answer.why !== "moved") {
    memory.unwritable.set(epoch.shard, host.now(), host.tuning.deadlineMs);
    await session.backOff(Math.max(...proposals.map(({ job }) => job.tactics.misses++)), 25);
  }
  if (answer.kind !== "answered") return;
  memory.unwritable.release(epoch.shard);

  const { replies } = answer;
  const isFull = [...replies.values()].some(({ full }) => full);
  for (const [index, proposal] of proposals.entries()) {
    const { job, ballot, item, verdict, isFromTicket } = proposal;
    if (standing(epoch, proposal, index, replies) !== "won") {
      let rival = NO_BALLOT;
      for (const reply of replies.values()) rival = highest(rival, rivalIn(reply.items[index]));
      memory.clock.sawRound(host.now(), roundOf(rival));
      job.tactics.lose(highest(rival, nextBallot(ballot)));
      // A stale ticket only shows that someone wrote since.
      // Losing after a prepare shows a rival at work now, and counts twice.
      if (isFromTicket) host.trace("write.ticket-lost");
      else job.tactics.losses += 1;
      continue;
    }
    if (isFromTicket) host.trace("write.ticket-won");
    job.answer(answers[index] as Result[], "record" in item ? item.record : null);
    memory.clock.sawStamp(host.now(), job.key, verdict.stampMs);

    // A full replica refuses in the prepare, when the answer can still be a definite no.
    const light =
      "record" in item && !isFull ? ticketRecord(proposal.change, item.record, host.tuning.inlineBytes) : null;
    memory.tickets.keep(job.key, { ballot: nextBallot(ballot), record: light }, host);

    // Every read meets the quorum that won. A tombstone can be purged only where it is known to be settled.
    const told = verdict.size === null ? seated(epoch.replicas).map(({ name }) => name) : replies.keys();
    for (const name of told) queueNotice(session, name, { key: job.key, ballot });
  }
  flushNotices(session, epoch);
}

/** The job is over, so the next write need not carry the receipts that only it could ask for. */
function ticketRecord({ steps }: Change, record: KeyRecord, inlineBytes: number): KeyRecord {
  let { receipts } = record;
  for (const tag of tagsIn(steps)) receipts = Receipts.without(receipts, tag);
  return withoutLargeValues({ ...record, receipts }, inlineBytes);
}

function standing(
  epoch: Epoch,
  { job, item }: Proposal,
  index: number,
  replies: Replies<"accept">,
): "won" | "lost" | "pending" {
  const acceptance = (name: string): Acceptance | undefined => replies.get(name)?.items[index];
  const wins = (presumed: Acceptance | undefined): boolean => {
    const applied = (name: string): boolean => (acceptance(name) ?? presumed) === "applied";
    if (!ruleOf(epoch).canWrite({ has: (name) => typeof (acceptance(name) ?? presumed) === "string" })) return false;
    if ("holders" in item) return item.holders.every(applied);
    return !job.steps.some(isPatch) || epoch.replicas.filter(({ name }) => applied(name)).length >= copiesOf(epoch);
  };
  if (wins(undefined)) return "won";
  return wins("applied") ? "pending" : "lost";
}

function rivalIn(acceptance: Acceptance | undefined): string {
  return typeof acceptance === "object" ? acceptance.rival : NO_BALLOT;
}
