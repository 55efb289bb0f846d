import { type Epoch, leaseMsOf, type Member, namesOf, seated } from "../epochs/epoch.ts";
import { itemBytes, MOST_ITEMS } from "../network/bundle.ts";
import type { DataReply } from "../network/messages.ts";
import { highest, nextBallot, roundOf } from "../values/ballot.ts";
import type { Result } from "../values/operations.ts";
import { holderGraceMs, noteHolders, outwait } from "./holders.ts";
import type { Proposal } from "./judge.ts";
import type { Unsent } from "./memory.ts";
import { flushNotices, queueNotice, takeNotices } from "./notices.ts";
import { extraMs, hasRivals, writeQuorum } from "./plans.ts";
import { noteFull, runRound } from "./round.ts";
import type { Session } from "./session.ts";
import { answerFor } from "./signatures.ts";
import { Spread } from "./spread.ts";
import { Votes } from "./votes.ts";

/** The second round. Jobs that win it come to rest; the others must prepare again. */
export async function accept(session: Session, epoch: Epoch, proposals: readonly Proposal[]): Promise<void> {
  const { host, memory } = session;
  const items = proposals.map(({ item }) => item);
  const answers = proposals.map(({ job, verdict }) => answerFor(job, verdict.results));
  for (const { job, change, verdict } of proposals) if (verdict.changed) job.expose(change.steps, verdict.stampMs);

  // A patch is small, and a replica that misses one has to be sent the whole value.
  // After a speculation, any replica may hold a record that this one must replace. And any may hold a lease.
  const hasLeases = leaseMsOf(epoch) !== null;
  const needsEveryone = hasLeases || proposals.some(({ item, after }) => "delta" in item || after === "speculation");
  // A message that shares a call costs little, however busy the router is.
  const isBatch = items.length > MOST_ITEMS && proposals.some(({ job }) => job.grows);
  const isLoaded = isBatch || (!host.mergesCalls && memory.written.has(epoch.shard, host.now()));
  const spread = new Spread(epoch, proposals);
  const votes = new Votes(epoch, proposals);
  const onReply = ({ name }: Member, reply: DataReply<"accept">): void => {
    spread.note(name, reply.items);
    votes.add(name, reply);
    noteHolders(session, reply);
  };
  const away = hasLeases ? namesOf(epoch.replicas.filter((replica) => memory.health.isAway(replica))) : [];
  const slackMs = extraMs(
    items.length,
    items.reduce((total, item) => total + itemBytes(item), 0),
  );
  const answer = await runRound(session, epoch, {
    type: "accept",
    body: ({ name }) => ({ items, settled: takeNotices(session, name), ...(away.length > 0 && { away }) }),
    ...writeQuorum(session, epoch, isLoaded, needsEveryone),
    onReply,
    isEnough: () => votes.standings.every((standing) => standing === "won" || standing === "lost"),
    graceMs: (_, __, tookMs) =>
      votes.standings.includes("pending") ? undefined : holderGraceMs(session, epoch, votes, tookMs) + slackMs,
    isUrgent: proposals.some(({ job }) => hasRivals(job)),
    extraMs: slackMs,
  });
  // A seal counts too: one left half done can spare a read quorum, and only a prepare that fails asks for a check.
  if (answer.kind === "missed" && answer.why !== "moved") {
    memory.unwritable.set(epoch.shard, host.now(), host.tuning.deadlineMs);
    await session.backOff(Math.max(...proposals.map(({ job }) => job.tactics.misses++)), 25);
  }
  if (answer.kind !== "answered") return;
  memory.unwritable.release(epoch.shard);
  if (hasLeases && votes.standings.includes("leased"))
    await outwait(session, epoch, votes, { items, settled: [] }, onReply);

  const { standings } = votes;
  const { replies, stragglers } = answer;
  const isFull = [...replies.values()].some(({ full }) => full);
  if (isFull) noteFull(session, epoch);
  for (const [index, proposal] of proposals.entries()) {
    const { job, ballot, change, item, verdict } = proposal;
    const isFromTicket = proposal.after === "ticket";
    const isWon = standings[index] === "won";
    if (isFromTicket) memory.tickets.noteStale(!isWon);
    if (!isWon) {
      const rival = votes.rival(index);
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
    const told =
      hasLeases || verdict.size === null
        ? namesOf(seated(epoch.replicas))
        : [...replies.keys(), ...namesOf(stragglers)];
    for (const name of told) queueNotice(session, name, spread.notices[index] as Unsent);
  }
  spread.holdFor(namesOf(stragglers.filter((replica) => !memory.health.isAway(replica))), host.now());
  flushNotices(session, epoch);
}
