import { type Epoch, ruleOf, UNKNOWN_EPOCH } from "../../epochs/epoch.ts";
import type { Cursors, Hint, Hints } from "../../network/messages.ts";
import { ELSEWHERE, persist } from "../../proposer/persist.ts";
import { ANY_REPLICA, EMPTY_READ, readQuorum } from "../../proposer/plans.ts";
import type { Session } from "../../proposer/session.ts";
import type { Failure } from "../../values/failure.ts";
import type { KeyFilter } from "../../values/keys.ts";
import { type Follower, Followers } from "./followers.ts";
import { isForeign, type Place, predatesRecovery } from "./place.ts";
import { type Vouched, vouchFor, withVouched } from "./vouching.ts";

/** Hints waiting to be confirmed. The watcher reports each as done, in order, and then closes the batch. */
export interface Batch {
  readonly hints: readonly Hint[];
  /** Part of the current state, where a deleted key is no news. */
  readonly isScan: boolean;
  done(hint: Hint): void;
  close(isComplete: boolean): void;
}

/**
 * Follows one shard's change feeds. Every write reaches the feed of someone in a read quorum at once, and by
 * propagation the feed of every member, so any one replica that lives is enough to miss nothing.
 */
export class Feeds {
  readonly batches: Batch[] = [];
  /** Set if the watch cannot go on from its place, or cannot begin. */
  trouble: "too-old" | Failure | null = null;
  readonly #session: Session;
  readonly #shard: number;
  readonly #filter: KeyFilter;
  readonly place: Place;
  readonly #wake: () => void;
  readonly #followers: Followers;
  /** What a replica that we have drained in this epoch holds of the others' feeds. We have seen at least as much. */
  #inherited: Cursors | null = null;
  #vouched: Vouched | null = null;
  #isBusy = false;
  #hasFitted: boolean;
  #hasCaughtUp = false;

  /** `isOurs`: the place comes from this watch, and not from a client. */
  constructor(session: Session, filter: KeyFilter, place: Place, wake: () => void, isOurs = false) {
    this.#session = session;
    this.#shard = place.share.shard;
    this.#hasFitted = isOurs;
    this.#filter = filter;
    this.place = place;
    this.#wake = wake;
    this.#followers = new Followers(session, filter, wake);
  }

  /** Whether the place has been checked against this store. One that did not fit has no batches, only trouble. */
  get hasFitted(): boolean {
    return this.#hasFitted;
  }

  get hasCaughtUp(): boolean {
    const drained = { has: (name: string) => this.#followers.hasDrained(name) };
    this.#hasCaughtUp ||= this.place.scan === null && ruleOf(this.#session.epoch(this.#shard)).canRead(drained);
    return this.#hasCaughtUp;
  }

  /** Starts whatever calls are due. Their replies become batches, and wake the watcher. */
  advance(): void {
    if (this.#isBusy || this.trouble) return;
    const epoch = this.#session.epoch(this.#shard);
    if (this.place.scan) this.#exclusively(() => this.#scan());
    else if (this.#followers.epoch === UNKNOWN_EPOCH) this.#exclusively(() => this.#refresh());
    else {
      if (epoch.number !== this.#followers.epoch) this.#follow(epoch);
      this.#pullAll(epoch);
    }
  }

  close(): void {
    this.#followers.close();
  }

  #exclusively(work: () => Promise<boolean>): void {
    this.#isBusy = true;
    const finished = work().then((staysBusy) => {
      this.#isBusy = staysBusy;
      this.#wake();
    });
    this.#session.host.background(finished);
  }

  /** A page of the current state, from one replica. What that one lacks, the others' feeds will show. */
  async #scan(): Promise<boolean> {
    const place = this.place;
    const body = { filter: this.#filter, from: { key: place.scan?.after ?? null }, limit: this.#limit };
    const answer = await persist(this.#session.renewed(), this.#shard, {
      type: "hints",
      body: () => body,
      ...ANY_REPLICA,
    });
    if (answer.kind === "failed") this.trouble = troubleOf(answer);
    if (answer.kind === "failed" || place.scan === null || !this.#fits(answer.epoch)) return false;
    const { scan } = place;
    const { incarnation, hints, through, more, cursors } = [...answer.replies.values()][0] as Hints;
    if (scan.by === null) {
      place.epoch = answer.epoch.number;
      place.cursors = { [incarnation]: through };
      this.#inherited = cursors;
    } else if (scan.by !== incarnation) {
      const cursor = this.#inherited?.[incarnation];
      place.cursors = cursor === undefined ? {} : { [incarnation]: cursor };
      this.#inherited = null;
    }
    scan.by = incarnation;
    this.batches.push({
      hints,
      isScan: true,
      done: ({ key }) => {
        scan.after = key;
      },
      close: (isComplete) => {
        this.#isBusy = false;
        if (!isComplete || more) return;
        place.scan = null;
        this.#follow(answer.epoch, true);
      },
    });
    return true;
  }

  /** Learns the epoch from a quorum, and chooses whom to follow afresh. */
  async #refresh(): Promise<boolean> {
    const answer = await persist(this.#session.renewed(), this.#shard, {
      type: "read",
      body: () => EMPTY_READ,
      ...readQuorum(this.#session),
    });
    if (answer.kind !== "failed") {
      const isResuming = !this.#hasFitted;
      if (!this.#fits(answer.epoch)) return false;
      if (isResuming) this.#vouched = await vouchFor(this.#session, answer.epoch, this.place.cursors);
      this.#follow(answer.epoch);
    } else if (this.#hasCaughtUp && answer !== ELSEWHERE) this.#followers.retryLater();
    else this.trouble = troubleOf(answer);
    return false;
  }

  /** The place that the client brought is judged once, by the first epoch that a replica confirms. */
  #fits(epoch: Epoch): boolean {
    if (!this.#hasFitted && isForeign(this.place, epoch)) this.trouble = "too-old";
    this.#hasFitted = true;
    return this.trouble === null;
  }

  #follow(epoch: Epoch, keepsInherited = false): void {
    const isNew = epoch.number !== this.#followers.epoch;
    if (isNew && !(keepsInherited && epoch.number === this.place.epoch)) this.#inherited = null;
    this.#followers.choose(epoch, (incarnation) => this.#cursor(incarnation) !== undefined);
  }

  #pullAll(epoch: Epoch): void {
    const live = this.#followers.all.filter(({ state }) => state !== "lost");
    const hasAnchor = live.some(({ member }) => this.#cursor(member.incarnation) !== undefined);
    // After a purge that we have not followed, only a feed that we hold a place in still shows what was deleted.
    const hasMissedPurge = this.place.epoch < epoch.purge.epoch;
    if ((!hasAnchor && hasMissedPurge) || predatesRecovery(this.place, epoch)) {
      this.trouble = "too-old";
      this.#wake();
      return;
    }
    for (const follower of live) {
      const { incarnation } = follower.member;
      // Starting from nought is always right, but repeats what an anchor could have told us to skip.
      const mayStart = !hasMissedPurge && (this.#inherited !== null || !hasAnchor);
      if (mayStart) this.place.cursors[incarnation] ??= this.#inherited?.[incarnation] ?? 0;
      const seq = this.#cursor(incarnation);
      if (seq !== undefined && follower.isNudged && !follower.isPulling)
        this.#session.host.background(this.#pull(follower, epoch, seq));
    }
  }

  async #pull(follower: Follower, epoch: Epoch, seq: number): Promise<void> {
    const session = this.#session;
    const place = this.place;
    const { member } = follower;
    follower.isNudged = false;
    follower.isPulling = true;
    const from = { seq, epoch: Math.max(0, place.epoch) };
    const teach = follower.hasDrained && place.epoch === epoch.number ? {} : { teach: epoch };
    const request = {
      type: "hints",
      epoch: epoch.number,
      ...teach,
      filter: this.#filter,
      from,
      limit: this.#limit,
    } as const;
    const reply = await session.callWithin(session.host.tuning.pollTimeoutMs, member, request);
    if (reply?.news) session.learn(reply.news);
    if (reply === undefined || reply.refused || reply.body.incarnation !== member.incarnation) {
      follower.isPulling = false;
      if (reply?.refused === "sealed") this.#followers.retryLater();
      else this.#followers.lose(follower);
      return this.#wake();
    }

    const { hints, through, more, purgedSeq, cursors } = reply.body;
    const isTooOld = place.epoch < (reply.news ?? epoch).purge.epoch && seq < purgedSeq;
    const moveTo = (position: number): void => {
      place.cursors[member.incarnation] = Math.max(position, this.#cursor(member.incarnation) ?? 0);
    };
    const close = (isComplete: boolean): void => {
      follower.isPulling = false;
      follower.isNudged ||= isTooOld || more || !isComplete;
      if (isTooOld) delete place.cursors[member.incarnation];
      else if (isComplete) moveTo(through);
      if (!isTooOld && isComplete && !more) this.#drained(follower, reply.epoch, cursors);
    };
    this.batches.push({ hints: isTooOld ? [] : hints, isScan: false, done: (hint) => moveTo(hint.seq), close });
    this.#wake();
  }

  /** A member was carried into its epoch, so its whole feed covers all the epochs before. */
  #drained(follower: Follower, epoch: number, cursors: Cursors): void {
    const place = this.place;
    this.#followers.noteDrained(follower);
    place.epoch = Math.max(place.epoch, epoch);
    if (epoch === this.#followers.epoch)
      this.#inherited = withVouched(this.#vouched, epoch, follower.member.incarnation, cursors);
    const followed = new Set(this.#followers.all.map(({ member }) => member.incarnation));
    if (followed.has(follower.member.incarnation)) {
      place.cursors = Object.fromEntries(
        Object.entries(place.cursors).filter(([incarnation]) => followed.has(incarnation)),
      );
    }
  }

  #cursor(incarnation: string): number | undefined {
    return Object.hasOwn(this.place.cursors, incarnation) ? this.place.cursors[incarnation] : undefined;
  }

  /** All shards together hold about one page of hints per replica. */
  get #limit(): number {
    const { feedPageKeys } = this.#session.host.tuning;
    return Math.min(feedPageKeys, Math.max(16, Math.floor(feedPageKeys / this.place.share.shards)));
  }
}

/** A place in a shard that does not exist is from some other store. */
const troubleOf = (cause: Failure): Feeds["trouble"] => (cause === ELSEWHERE ? "too-old" : cause);
