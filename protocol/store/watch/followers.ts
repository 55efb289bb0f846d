import { type Epoch, type Member, namesOf, ruleOf, seated, UNKNOWN_EPOCH } from "../../epochs/epoch.ts";
import type { Cancel } from "../../network/host.ts";
import type { Session } from "../../proposer/session.ts";
import type { KeyFilter } from "../../values/keys.ts";

/** Replicas followed beyond need, so that losing one delays nothing. */
const FEWEST_FOLLOWED = 3;
const FIRST_RETRY_MS = 250;
const LAST_RETRY_MS = 15_000;

export interface Follower {
  readonly member: Member & { incarnation: string };
  cancel: Cancel;
  /** `opening` until the first nudge; `lost` until the next retry. */
  state: "opening" | "open" | "lost";
  isNudged: boolean;
  isPulling: boolean;
  hasDrained: boolean;
}

/** A watcher's subscriptions to one shard: whom it follows, and when it tries again after losing one. */
export class Followers {
  /** The epoch that they were chosen from. Unknown when they must be chosen afresh. */
  epoch = UNKNOWN_EPOCH;
  readonly #session: Session;
  readonly #filter: KeyFilter;
  readonly #wake: () => void;
  readonly #byName = new Map<string, Follower>();
  #retries = 0;
  #cancelRetry: Cancel | null = null;
  #isClosed = false;

  constructor(session: Session, filter: KeyFilter, wake: () => void) {
    this.#session = session;
    this.#filter = filter;
    this.#wake = wake;
  }

  get all(): Follower[] {
    return [...this.#byName.values()];
  }

  hasDrained(name: string): boolean {
    return this.#byName.get(name)?.hasDrained === true;
  }

  noteDrained(follower: Follower): void {
    follower.hasDrained = true;
    if (this.all.every(({ state, hasDrained }) => state === "open" && hasDrained)) this.#retries = 0;
  }

  /** Follows a read quorum, preferring the replicas in whose feeds the watcher holds a place. */
  choose(epoch: Epoch, hasCursor: (incarnation: string) => boolean): void {
    if (this.#isClosed) return;
    const { host, memory } = this.#session;
    this.epoch = epoch.number;
    const ranked = this.#session.rank(seated(epoch.replicas)) as Follower["member"][];
    const trusted = ranked.filter((member) => !memory.health.isSuspect(host, member));
    const anchored = (trusted.length > 0 ? trusted : ranked).filter(({ incarnation }) => hasCursor(incarnation));
    const pick = (members: Member[]): string[] | null => ruleOf(epoch).pickRead(namesOf(members), host.random);
    const needed = new Set([...namesOf(anchored.slice(0, 2)), ...(pick(anchored) ?? pick(trusted) ?? namesOf(ranked))]);
    for (const { name } of ranked) if (needed.size < FEWEST_FOLLOWED) needed.add(name);

    for (const [name, follower] of this.#byName) {
      const isSame = ranked.some(
        (member) => member.name === name && member.incarnation === follower.member.incarnation,
      );
      // A sealed replica refuses a pull, so each is pulled again in a new epoch.
      follower.isNudged ||= follower.state === "open";
      if (isSame && needed.has(name) && follower.state !== "lost") continue;
      follower.cancel();
      this.#byName.delete(name);
    }
    for (const member of ranked) if (needed.has(member.name) && !this.#byName.has(member.name)) this.#subscribe(member);
  }

  lose(follower: Follower): void {
    if (this.#byName.get(follower.member.name) !== follower) return;
    follower.state = "lost";
    this.#session.memory.health.suspect(this.#session.host, follower.member);
    this.retryLater();
    this.#wake();
  }

  retryLater(): void {
    if (this.#isClosed || this.#cancelRetry) return;
    const { host } = this.#session;
    this.#cancelRetry = host.after(Math.min(FIRST_RETRY_MS * 2 ** this.#retries++, LAST_RETRY_MS), () => {
      host.trace("watch.resubscribed");
      this.#cancelRetry = null;
      this.epoch = UNKNOWN_EPOCH;
      this.#wake();
    });
  }

  close(): void {
    this.#isClosed = true;
    this.#cancelRetry?.();
    for (const { cancel } of this.#byName.values()) cancel();
  }

  #subscribe(member: Follower["member"]): void {
    const { host } = this.#session;
    const follower: Follower = {
      member,
      cancel: () => {},
      state: "opening",
      isNudged: false,
      isPulling: false,
      hasDrained: false,
    };
    this.#byName.set(member.name, follower);
    this.#session.countCall();
    const stopWaiting = host.after(host.tuning.pollTimeoutMs, () => this.lose(follower));
    const onNudge = (): void => {
      stopWaiting();
      if (follower.state === "opening") follower.state = "open";
      follower.isNudged = true;
      this.#wake();
    };
    const unsubscribe = host.subscribe(member, this.#filter, onNudge, () => this.lose(follower));
    follower.cancel = () => {
      stopWaiting();
      unsubscribe();
    };
  }
}
