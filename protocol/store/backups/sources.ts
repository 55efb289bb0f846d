import { type Epoch, includes, isUpgraded, namesOf, ruleOf, seated } from "../../epochs/epoch.ts";
import type { Share } from "../../epochs/shares.ts";
import type { DataBody, DataType, View } from "../../network/messages.ts";
import { byKey } from "../../network/views.ts";
import { coverAllKeys } from "../../proposer/layout.ts";
import { persist } from "../../proposer/persist.ts";
import { EMPTY_READ, extraMs, readQuorum } from "../../proposer/plans.ts";
import { type Answered, type Plan, runRound } from "../../proposer/round.ts";
import type { Session } from "../../proposer/session.ts";
import { type Failure, failure } from "../../values/failure.ts";
import type { Source } from "./types.ts";

/** Sources are asked for this long. Then the step ends, and the next one can choose others. */
const PATIENCE_MS = 3000;

const NOT_UPGRADED = failure(
  "no_quorum",
  "Backups and restores need replicas that run this release. A deploy is under way: try again in a few minutes, " +
    'when status shows the change "moved to the new release".',
);

/** With no bid it would be a stale read, which is not shown intents or speculations. */
const READ = { ...EMPTY_READ, bid: "0" } as const;

/** Finds the shard's epoch, and a read quorum that answers. */
export async function probe(session: Session, shard: number, isWide = false): Promise<Answered<"read"> | Failure> {
  const isEnough = (epoch: Epoch, replies: { readonly size: number }): boolean =>
    !isWide || replies.size === seated(epoch.replicas).length;
  const answer = await persist(session, shard, { type: "read", body: () => READ, ...readQuorum(session), isEnough });
  return answer.kind === "failed" || isUpgraded(answer.epoch) ? answer : NOT_UPGRADED;
}

/** The epochs of all the shards there are. */
export async function probeAll(session: Session): Promise<Epoch[] | Failure> {
  const quorums = await coverAllKeys(session, (branch, shard) => probe(branch, shard));
  return "kind" in quorums ? quorums : quorums.map(({ epoch }) => epoch);
}

/** Whether these very replicas, with the storage that they had, are a read quorum. */
export function areQuorum(epoch: Epoch, sources: readonly Omit<Source, "seq">[]): boolean {
  const areMembers = sources.every(({ name, incarnation }) => includes(epoch.replicas, name, incarnation));
  return areMembers && ruleOf(epoch).canRead(new Set(sources.map(({ name }) => name)));
}

/** The sources of one shard. Every question goes to them all, and has no answer unless they are still a quorum. */
export class Sources<S extends Omit<Source, "seq"> = Source> {
  readonly share: Share;
  readonly all: readonly S[];
  readonly #session: Session;

  constructor(session: Session, share: Share, all: readonly S[]) {
    this.#session = session;
    this.share = share;
    this.all = all;
  }

  get names(): string[] {
    return this.all.map(({ name }) => name);
  }

  /** `body` is given null for any other replica, which a round asks when it is kept waiting. */
  async ask<T extends DataType>(type: T, body: (source: S | null) => DataBody<T>): Promise<Answered<T> | null> {
    const session = this.#session.leaving(Math.max(0, this.#session.remainingMs - PATIENCE_MS));
    const { names, all } = this;
    const plan: Plan<T> = {
      type,
      body: (to) => body(all.find(({ name }) => name === to.name) ?? null),
      first: (_rule, _usable, epoch) => (names.every((name) => namesOf(epoch.replicas).includes(name)) ? names : null),
      isQuorum: (_, up) => names.every((name) => up.has(name)),
      extraMs: extraMs(session.host.tuning.feedPageKeys, 0),
      isUrgent: true,
    };
    const answer = await runRound(session, session.epoch(this.share.shard), plan);
    if (answer.kind !== "answered" || !areQuorum(answer.epoch, all)) return null;
    if (answer.epoch.config.shards !== this.share.shards) return null;
    return { ...answer, replies: new Map([...answer.replies].filter(([name]) => names.includes(name))) };
  }

  /** What each source holds of each key, with the values. */
  async read(keys: readonly string[]): Promise<Map<string, View[]> | null> {
    const read = new Map<string, View[]>();
    while (read.size < keys.length) {
      const items = keys.slice(read.size).map((key) => ({ key, prepare: false, value: true }));
      const answer = await this.ask("read", (source) => ({ ...READ, items: source ? items : [] }));
      if (answer === null) return null;
      for (const [index, views] of byKey(answer.replies).entries()) {
        read.set(items[index]?.key as string, [...views.values()]);
      }
    }
    return read;
  }
}
