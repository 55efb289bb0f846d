import { termsOf } from "../epochs/config.ts";
import { type Epoch, type Member, namesOf, ruleOf, seated, UNKNOWN_EPOCH } from "../epochs/epoch.ts";
import type { NodeSet, QuorumRule } from "../epochs/quorums/rule.ts";
import { strayKeyIn } from "../epochs/shares.ts";
import type { CallError } from "../network/call-errors.ts";
import type { Passenger } from "../network/courier.ts";
import type { Cancel } from "../network/host.ts";
import type { DataBody, DataReply, DataType, Envelope, Refusal, Request, Served } from "../network/messages.ts";
import { isBoundToEpoch } from "../network/messages.ts";
import type { Failure } from "../values/failure.ts";
import { nudgeOverdue, requestCheck } from "./checks.ts";
import type { Session } from "./session.ts";

export type Replies<T extends DataType> = ReadonlyMap<string, DataReply<T>>;

/** One exchange with a quorum. */
export interface Plan<T extends DataType> {
  readonly type: T;
  /** `isLocal`: the replica is being asked to answer alone. */
  body(to: Member, isLocal: boolean): DataBody<T>;
  /** Whom to ask first, from these nodes, which come nearest first. Null, either way, means everyone. */
  readonly first: ((rule: QuorumRule, usable: string[], epoch: Epoch) => string[] | null) | null;
  isQuorum(epoch: Epoch, up: NodeSet): boolean;
  /** Whether a quorum's replies settle the matter. If not, the others are asked and given a short while. */
  isEnough?(epoch: Epoch, replies: Replies<T>): boolean;
  /** That short while, if the quorum took `tookMs`. Those who miss it count as away. By default it is two hedge delays. */
  graceMs?(epoch: Epoch, replies: Replies<T>, tookMs: number): number | undefined;
  /** Told of every reply, even one that comes after the round has ended. */
  onReply?(from: Member, reply: DataReply<T>): void;
  /** How much longer than a small message this one may take. */
  readonly extraMs?: number;
  /** Its messages leave at once, and do not wait a tick to share a call. */
  readonly isUrgent?: boolean;
  /** A lease holder's reply may stand in for a quorum's. */
  readonly mayBeLocal?: boolean;
}

export interface Answered<T extends DataType> {
  readonly kind: "answered";
  readonly epoch: Epoch;
  readonly replies: Replies<T>;
  /** Replicas that were asked and have yet to answer. */
  readonly stragglers: readonly Member[];
  /** A lease holder that could not answer alone. */
  readonly unsure?: string;
}

export interface Missed {
  readonly kind: "missed";
  readonly why: Refusal | "silent" | "overloaded";
}

export type RoundResult<T extends DataType> = Answered<T> | Missed | Failure;

/** Asks the nearest quorum, and the rest at the first error or after the hedge delay. Never waits for more than it needs. */
export function runRound<T extends DataType>(session: Session, epoch: Epoch, plan: Plan<T>): Promise<RoundResult<T>> {
  session.countRound();
  return new Promise((resolve) => new Round(session, epoch, plan, resolve).start());
}

const MISROUTED: Missed = { kind: "missed", why: "elsewhere" };

/** The router knows no owner of a key, so the keys have been divided anew since it learnt this epoch. It needs a check. */
const DEAD_END: Missed = { kind: "missed", why: "behind" };

const FULL_MS = 60_000;

/** A full replica can refuse a plain prepare for certain, so for a while the router does not speculate. */
export function noteFull({ host, memory }: Session, { shard }: Epoch): void {
  memory.full.set(shard, host.now(), FULL_MS);
}

class Round<T extends DataType> {
  readonly #session: Session;
  readonly #plan: Plan<T>;
  #resolve: ((result: RoundResult<T>) => void) | null;
  #epoch: Epoch;
  readonly #replies = new Map<string, DataReply<T>>();
  readonly #waiting = new Map<string, Member>();
  readonly #failed = new Set<string>();
  /** Those that this request made itself. */
  readonly #calls: Promise<void>[] = [];
  #why: Missed["why"] = "silent";
  readonly #startedMs: number;
  #hedgeMs = 0;
  #ticks = 0;
  #isInGrace = false;
  /** The replica that is asked to answer alone, and those who are asked if it does not. */
  #nearest: string | null = null;
  #deferred: readonly Member[] = [];
  #unsure: string | undefined;
  #cancelTimer: Cancel | null = null;

  constructor(session: Session, epoch: Epoch, plan: Plan<T>, resolve: (result: RoundResult<T>) => void) {
    this.#session = session;
    this.#epoch = epoch;
    this.#plan = plan;
    this.#resolve = resolve;
    this.#startedMs = session.host.now();
  }

  start(): void {
    const members = seated(this.#epoch.replicas);
    const mayBeLocal = this.#plan.mayBeLocal && this.#epoch.config.localReads;
    const ranked = mayBeLocal || this.#plan.first ? this.#session.rank(members) : members;
    const first = this.#first(ranked);
    const nearest = mayBeLocal ? this.#session.nearestOf(ranked) : undefined;
    if (nearest === undefined) {
      this.#open(first);
    } else {
      // It may have no vote, and then it is in no quorum.
      const others = first.filter((member) => member !== nearest);
      const isAlone = this.#session.isNear(nearest);
      this.#nearest = nearest.name;
      this.#deferred = isAlone ? others : [];
      this.#open(isAlone ? [nearest] : [nearest, ...others]);
    }
    this.#review();
  }

  #open(members: readonly Member[]): void {
    this.#hedgeMs = this.#session.hedgeMs(members) + (this.#plan.extraMs ?? 0);
    for (const member of members) this.#ask(member);
    this.#wait(this.#hedgeMs, () => this.#tick());
  }

  /** The nearest replica has not answered alone, so this becomes an ordinary round. Says whether it was not one yet. */
  #widen(): boolean {
    const deferred = this.#deferred.filter(({ name }) => namesOf(seated(this.#epoch.replicas)).includes(name));
    const wasNarrow = this.#deferred.length > 0;
    this.#deferred = [];
    if (wasNarrow) this.#open(deferred);
    return wasNarrow;
  }

  #first(ranked: Member[]): Member[] {
    const { host, memory } = this.#session;
    if (this.#plan.first === null) return ranked;
    const trusted = ranked.filter((member) => !memory.health.isSuspect(host, member));
    const names = this.#plan.first(ruleOf(this.#epoch), namesOf(trusted), this.#epoch);
    return names === null ? ranked : ranked.filter(({ name }) => names.includes(name));
  }

  #ask(member: Member, teach = false): void {
    const { host, memory, config, restores } = this.#session;
    const epoch = this.#epoch;
    const sentMs = host.now();
    const isLocal = member.name === this.#nearest;
    const envelope: Envelope = {
      epoch: epoch.number,
      heedsLeases: true,
      ...(epoch.number === UNKNOWN_EPOCH ? { terms: termsOf(config) } : teach && { teach: epoch }),
      ...(isLocal && { local: true }),
      ...(restores !== undefined && { restores }),
    };
    const request = { type: this.#plan.type, ...envelope, ...this.#plan.body(member, isLocal) } as unknown as Request;
    // A replica of the first release would not notice.
    const stray = epoch.number === UNKNOWN_EPOCH ? undefined : strayKeyIn(epoch, request);
    if (stray !== undefined) this.#end(this.#session.shardOf(stray) === epoch.shard ? DEAD_END : MISROUTED);
    if (this.#resolve === null) return;
    this.#waiting.set(member.name, member);
    const hear = (reply: Served<DataReply<T>>): void => {
      const ms = host.now() - sentMs;
      if (!reply.refused) memory.clock.hear(member.name, reply.nowMs, sentMs, sentMs + ms);
      if (!this.#plan.extraMs) memory.health.answered(host, member, ms);
      if (!reply.refused) memory.health.served(member, ms <= this.#hedgeMs);
      if (!reply.refused) this.#plan.onReply?.(member, reply.body);
      if (reply.refused === "stranger") this.#session.errors.noteStranger(member.name, (reply.news ?? epoch).number);
      this.#onReply(member, reply, epoch, teach);
    };
    const passenger: Passenger<Served<DataReply<T>>> = {
      isOver: () => this.#resolve === null,
      takes: (reply) => {
        const isIdle = this.#startsNothing(member, reply, epoch);
        if (isIdle) hear(reply);
        return isIdle;
      },
    };
    const merged = this.#plan.isUrgent
      ? null
      : memory.courier.send(host, member, request, passenger as Passenger<unknown>);
    this.#session.countCall();
    const call = (merged ?? host.call(member, request)) as Promise<Served<DataReply<T>>>;
    const handled = call.then(hear, (error: CallError | null) => {
      this.#session.errors.note(member, error);
      this.#onFailure(member, error?.overloaded ? "overloaded" : "silent");
    });
    if (merged === null) this.#calls.push(handled);
  }

  /** Whether a reply needs only to be noted: the round is over, or it is a plain one and makes no quorum yet. */
  #startsNothing({ name }: Member, reply: Served<DataReply<T>>, named: Epoch): boolean {
    if (this.#resolve === null) return true;
    if (reply.refused || reply.news || reply.unchecked || named !== this.#epoch || name === this.#nearest) return false;
    return !this.#plan.isQuorum(named, { has: (other) => other === name || this.#replies.has(other) });
  }

  #onReply(member: Member, reply: Served<DataReply<T>>, named: Epoch, taught: boolean): void {
    const refusal = reply.news && this.#session.learn(reply.news);
    if (refusal) this.#end(refusal);
    if (this.#resolve === null || this.#replies.has(member.name)) return;
    if (!reply.refused && reply.local) this.#takeLocal(member, reply, reply.news ?? named);
    if (this.#resolve !== null && reply.news) this.#move(reply.news);
    if (this.#resolve === null) return;

    const isOutdated = (reply.news ?? named).number < this.#epoch.number;
    const isTeachable = reply.refused === "behind" && !taught && this.#epoch.number !== UNKNOWN_EPOCH;
    if (isOutdated || isTeachable) {
      this.#session.host.trace("round.taught");
      if (this.#epoch.replicas.some(({ name }) => name === member.name)) this.#ask(member, true);
      else this.#onFailure(member, "stranger");
    } else if (reply.refused) {
      this.#onFailure(member, reply.refused);
    } else {
      if (reply.unchecked) nudgeOverdue(this.#session, this.#epoch);
      this.#waiting.delete(member.name);
      this.#failed.delete(member.name);
      this.#replies.set(member.name, reply.body);
      this.#widen();
      if (reply.local === false) {
        // A write is probably under way, and only all the holders together can show that it has won.
        this.#unsure = member.name;
        this.#askTheRest();
      }
      this.#review();
    }
  }

  /** Expiry goes by the agreed time, and where two clocks disagree that takes a third. */
  #takeLocal(
    { name }: Member,
    { body, unchecked }: Served<DataReply<T>> & { refused?: undefined },
    epoch: Epoch,
  ): void {
    const session = this.#session;
    if (!session.memory.clock.isChecked(session.host.now())) return;
    if (unchecked) nudgeOverdue(session, epoch);
    session.noteLocalRound();
    this.#end({ kind: "answered", epoch, replies: new Map([[name, body]]), stragglers: [] });
  }

  #onFailure(member: Member, why: Missed["why"]): void {
    const { host, memory } = this.#session;
    if (why === "silent" || why === "stranger" || why === "overloaded") memory.health.suspect(host, member);
    if (why === "elsewhere") this.#end(MISROUTED);
    if (this.#resolve === null || this.#replies.has(member.name)) return;
    if (why === "sealed") host.trace("round.sealed");
    if (why === "full") noteFull(this.#session, this.#epoch);
    const isWeak = why === "overloaded" || why === "unsettled" || why === "behind";
    if (why === "sealed" || why === "full" || why === "closed" || (isWeak && this.#why === "silent")) this.#why = why;
    this.#waiting.delete(member.name);
    this.#failed.add(member.name);
    this.#widen();
    this.#askTheRest();
    this.#review();
  }

  /** Goes on in a newer epoch. Replies from the old one count for nothing there. */
  #move(epoch: Epoch): void {
    if (epoch.number <= this.#epoch.number) return;
    if (this.#epoch.number !== UNKNOWN_EPOCH) this.#session.host.trace("round.moved");
    if (isBoundToEpoch(this.#plan.type)) {
      this.#end({ kind: "missed", why: "moved" });
      return;
    }
    const wasBare = this.#replies.size + this.#failed.size === 0;
    this.#epoch = epoch;
    this.#replies.clear();
    this.#failed.clear();
    this.#why = "silent";
    const members = new Set(namesOf(seated(epoch.replicas)));
    for (const name of this.#waiting.keys()) if (!members.has(name)) this.#waiting.delete(name);
    this.#widen();
    if (!wasBare || this.#ticks > 0 || !this.#plan.isQuorum(epoch, this.#waiting)) this.#askTheRest();
  }

  #askTheRest(): void {
    for (const member of seated(this.#epoch.replicas)) {
      const { name } = member;
      if (!this.#replies.has(name) && !this.#waiting.has(name) && !this.#failed.has(name)) this.#ask(member);
    }
  }

  #review(): void {
    if (this.#resolve === null) return;
    const plan = this.#plan;
    if (plan.isQuorum(this.#epoch, this.#replies)) {
      if (plan.isEnough?.(this.#epoch, this.#replies) === false) {
        this.#askTheRest();
        if (this.#waiting.size > 0) {
          if (!this.#isInGrace) this.#startGrace();
          return;
        }
      }
      this.#conclude();
      return;
    }
    if (this.#deferred.length > 0) return;
    // A presumed epoch says nothing about who could still answer.
    const possible = { has: (name: string) => this.#replies.has(name) || this.#waiting.has(name) };
    const isHopeful =
      this.#epoch.number === UNKNOWN_EPOCH ? this.#waiting.size > 0 : plan.isQuorum(this.#epoch, possible);
    if (!isHopeful) this.#conclude();
  }

  #startGrace(): void {
    const { host, memory } = this.#session;
    const graceMs = this.#plan.graceMs?.(this.#epoch, this.#replies, Math.max(0, host.now() - this.#startedMs));
    this.#isInGrace = true;
    this.#wait(graceMs ?? 2 * this.#hedgeMs, () => {
      if (graceMs !== undefined) for (const member of this.#waiting.values()) memory.health.suspect(host, member);
      this.#conclude();
    });
  }

  /** First hedges. From then on it repeats unanswered calls, ever more slowly, and has the epoch checked. */
  #tick(): void {
    const { host, memory } = this.#session;
    // A blank replica suggests that the shard has yet to be split off, which its silent ones could not deny.
    const mayBeUnborn = this.#epoch.number === UNKNOWN_EPOCH && this.#epoch.shard > 0 && this.#why === "behind";
    if (this.#session.remainingMs <= 0 || mayBeUnborn) {
      this.#conclude();
      return;
    }
    const silent = [...this.#waiting.values()];
    for (const member of silent) memory.health.suspect(host, member);
    if (this.#widen()) return;
    this.#ticks += 1;
    const stallMs = Math.max(host.tuning.stallMs, 2 * this.#hedgeMs);
    this.#wait(this.#ticks === 1 ? stallMs - this.#hedgeMs : stallMs * 1.5 ** (this.#ticks - 1), () => this.#tick());
    if (this.#ticks === 1) {
      host.trace("round.hedged");
      this.#askTheRest();
      return;
    }
    host.trace("round.resent");
    memory.courier.noteVainWait(host);
    this.#failed.clear();
    for (const member of silent) this.#ask(member);
    this.#askTheRest();
    if (this.#ticks % 2 === 0) this.#check();
  }

  #check(): void {
    const session = this.#session;
    const { shard } = this.#epoch;
    session.host.trace("round.stalled");
    const checked = requestCheck(session, shard, "urgent").then((reply) => {
      if (reply?.kind === "failed") this.#end(reply);
      if (session.giveUp(shard)) this.#end(MISROUTED);
      if (this.#resolve === null) return;
      this.#move(session.epoch(shard));
      this.#review();
    });
    session.host.background(checked);
  }

  #wait(ms: number, action: () => void): void {
    this.#cancelTimer?.();
    if (this.#resolve === null) return;
    this.#cancelTimer = this.#session.host.after(Math.max(1, Math.min(ms, this.#session.remainingMs)), action);
  }

  #conclude(): void {
    const isAnswered = this.#epoch.number !== UNKNOWN_EPOCH && this.#plan.isQuorum(this.#epoch, this.#replies);
    if (!isAnswered) {
      this.#end({ kind: "missed", why: this.#why });
      return;
    }
    const stragglers = [...this.#waiting.values()];
    this.#end({ kind: "answered", epoch: this.#epoch, replies: this.#replies, stragglers, unsure: this.#unsure });
  }

  #end(result: RoundResult<T>): void {
    if (this.#resolve === null) return;
    this.#cancelTimer?.();
    // The answer need not wait for the slowest replica, but a write should still reach it.
    const isWrite = this.#plan.type === "accept" || this.#plan.type === "speculate" || this.#plan.type === "store";
    if (isWrite && this.#waiting.size > 0 && this.#calls.length > 0)
      this.#session.host.background(Promise.all(this.#calls));
    this.#resolve(result);
    this.#resolve = null;
  }
}
