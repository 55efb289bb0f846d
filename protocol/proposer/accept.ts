import { copiesOf, type Epoch, namesOf, ruleOf, seated } from "../epochs/epoch.ts";
import { itemBytes, MOST_ITEMS } from "../network/bundle.ts";
import type { Acceptance } from "../network/messages.ts";
import { highest, NO_BALLOT, nextBallot, roundOf } from "../values/ballot.ts";
import { isPatch } from "../values/change.ts";
import type { Result } from "../values/operations.ts";
import type { Proposal } from "./judge.ts";
import type { Unsent } from "./memory.ts";
import { flushNotices, queueNotice, takeNotices } from "./notices.ts";
import { extraMs, writeQuorum } from "./plans.ts";
import { noteFull, type Replies, runRound } from "./round.ts";
import type { Session } from "./session.ts";
import { answerFor } from "./signatures.ts";
import { Spread } from "./spread.ts";

/** The second round. Jobs that win it come to rest; the others must prepare again. */
export async function accept(session: Session, epoch: Epoch, proposals: readonly Proposal[]): Promise<void> {
  const { host, memory } = session;
  const items = proposals.map(({ item }) => item);
  const answers = proposals.map(({ job, verdict }) => answerFor(job, verdict.results));
  for (const { job, change, verdict } of proposals) if (verdict.changed) job.expose(change.steps, verdict.stampMs);

  // A patch is small, and a replica that misses one has to be sent the whole value.
  // After a speculation, any replica may hold a record that this one must replace.
  const needsEveryone = proposals.some(({ item, after }) => "delta" in item || after === "speculation");
  // A message that shares a call costs little, however busy the router is.
  const isBatch = items.length > MOST_ITEMS && proposals.some(({ job }) => job.grows);
  const isLoaded = isBatch || (!host.mergesCalls && memory.flushing.has(epoch.shard, host.now()));
  const spread = new Spread(epoch, proposals);
  const answer = await runRound(session, epoch, {
    type: "accept",
    body: ({ name }) => ({ items, settled: takeNotices(session, name) }),
    ...writeQuorum(session, epoch, isLoaded, needsEveryone),
    onReply: ({ name }, reply) => spread.note(name, reply.items),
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

  const { replies, stragglers } = answer;
  const isFull = [...replies.values()].some(({ full }) => full);
  if (isFull) noteFull(session, epoch);
  for (const [index, proposal] of proposals.entries()) {
    const { job, ballot, change, item, verdict } = proposal;
    const isFromTicket = proposal.after === "ticket";
    const isWon = standing(epoch, proposal, index, replies) === "won";
    if (isFromTicket) memory.tickets.noteStale(!isWon);
    if (!isWon) {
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
    memory.tickets.keep(host, job.key, nextBallot(ballot), change, "record" in item && !isFull ? item.record : null);

    // Whoever was asked awaits the notice. A tombstone can be purged only where it is known to be settled.
    const told = verdict.size === null ? namesOf(seated(epoch.replicas)) : [...replies.keys(), ...namesOf(stragglers)];
    for (const name of told) queueNotice(session, name, spread.notices[index] as Unsent);
  }
  spread.holdFor(namesOf(stragglers.filter((replica) => !memory.health.isAway(replica))), host.now());
  flushNotices(session, epoch);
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
