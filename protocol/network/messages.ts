import type { StoreConfig } from "../epochs/config.ts";
import type { Amendment, Epoch, Member } from "../epochs/epoch.ts";
import type { Share } from "../epochs/shares.ts";
import type { Site } from "../epochs/sites.ts";
import type { Ballot, Bid, Version } from "../values/ballot.ts";
import type { Blocked, Change, Step, Verdict } from "../values/change.ts";
import type { Failure } from "../values/failure.ts";
import type { Bookmark, Span } from "../values/key-span.ts";
import type { KeyFilter } from "../values/keys.ts";
import type { Result } from "../values/operations.ts";
import type { KeyRecord, Mark } from "../values/record.ts";
import type { Stamp } from "../values/time.ts";
import type { CallError } from "./call-errors.ts";

// Every message may be lost, repeated or delivered late, and must be harmless when it is.
// The first release runs beside this one during a deploy. It sends none of the optional fields that it did not have,
// and ignores them when it gets them. `speculate`, `bundle`, `grant`, `bar` and `survey` go only to members that
// speak wire version 2.

/** Starts each message on the data path. The epoch itself travels only to a replica that is behind. */
export interface Envelope {
  readonly epoch: number;
  readonly teach?: Epoch;
  /** From a router that knows no epoch yet: its `termsOf`. */
  readonly terms?: string;
  /** The sender knows that an acceptance counts only once the lease holders have the record. */
  readonly heedsLeases?: true;
  /** On a read or a scan: answer alone if a lease allows it. */
  readonly local?: true;
  /** From a restore: the backup that the shard may be closed for. Null if the message reads and writes nothing. */
  readonly restores?: string | null;
}

/** The replicas that the sender has live grants to. Absent if there are none. */
export interface Granting {
  readonly leases?: readonly string[];
}

export type Refusal = "behind" | "moved" | "stranger" | "sealed" | "full" | "unsettled" | "closed" | "elsewhere";

/** `news` is the replica's epoch, if the message named an older one. */
export type Served<Body> = { readonly news?: Epoch } & (
  | { readonly refused: Refusal }
  | {
      readonly refused?: undefined;
      readonly epoch: number;
      readonly body: Body;
      /** The replica has seen no epoch check lately. */
      readonly unchecked: boolean;
      readonly nowMs?: number;
      /** Present if it was asked to answer alone and holds a lease. False if it cannot speak for these keys. */
      readonly local?: boolean;
    }
);

export interface Head {
  readonly key: string;
  readonly ballot: Ballot;
}

/** Says that the record with this ballot has won its round. */
export interface Notice extends Head {
  /** Every seated replica has stored it, so none need pass it on. */
  readonly everywhere?: boolean;
}

export interface ReadItem {
  readonly key: string;
  /** Promise the message's bid, and send the receipts. */
  readonly prepare: boolean;
  /** Send the receipts even so. */
  readonly receipts?: true;
  /** Send the value even if it is large. */
  readonly value: boolean;
  /** If the value is withheld, try this change on it and send the verdict. */
  readonly trial?: Change;
}

/** A prepare that brings its change, for the replica to apply to its own record. */
export interface SpeculateItem extends ReadItem {
  readonly change?: Change;
}

/** One replica's knowledge of one key. It names leases only beside a record that is accepted and not settled. */
export interface View extends Granting {
  readonly record: KeyRecord | null;
  readonly settled: boolean;
  /** The record came in an accept of the current epoch, and not as a copy. */
  readonly accepted: boolean;
  /** The replica made the record itself, by a speculation of the current epoch. The first release ignores that. */
  readonly made?: boolean;
  readonly mark: Mark | null;
  /** The higher ballot for which a prepare was refused. */
  readonly rival?: Ballot;
  readonly trial?: Verdict | Blocked;
}

/** The key as a speculation found it. */
export interface BaseView extends View {
  readonly applied?: true;
  /** This replica has not applied it, and never will. A refusal without this may be the answer to a repeat. */
  readonly declined?: boolean;
}

export interface KeyedView extends View {
  readonly key: string;
}

/** A record, given as the change that makes it from the record at `base`. */
export interface Delta {
  readonly base: Ballot;
  readonly ballot: Ballot;
  readonly change: Change;
  readonly size: number | null;
}

export type AcceptItem =
  | { readonly key: string; readonly record: KeyRecord }
  | { readonly key: string; readonly delta: Delta; readonly holders: readonly string[] };

export type Acceptance = "applied" | "marked" | { readonly rival: Ballot };

/** A key that may have changed. */
export interface Hint extends Notice {
  readonly seq: number;
  readonly version: Version | null;
}

/** How much of each replica's change feed a node holds, by that replica's incarnation. */
export type Cursors = Readonly<Record<string, number>>;

export interface Hints {
  readonly incarnation: string;
  readonly hints: readonly Hint[];
  /** The feed position that the hints reach. */
  readonly through: number;
  readonly more: boolean;
  /** Entries up to this position may have been purged. */
  readonly purgedSeq: number;
  readonly cursors: Cursors;
}

/** Messages on the data path. Those that `isBoundToEpoch` are served only in the epoch that they name. */
export interface DataMessages {
  /** A read or a prepare, key by key. The reply stops short when it has grown too large. A stale read has no bid. */
  read: [
    {
      readonly bid: Bid;
      readonly items: readonly ReadItem[];
      readonly grows: boolean;
      readonly settled?: readonly Notice[];
    },
    readonly View[],
  ];
  /** The same, except that prepares promise the bid's fallback ballot. */
  speculate: [
    {
      readonly bid: Bid;
      readonly items: readonly SpeculateItem[];
      readonly grows: boolean;
      readonly settled: readonly Notice[];
    },
    Granting & { readonly views: readonly BaseView[]; readonly full: boolean },
  ];
  /** `away` names the replicas that the writer cannot reach, which should not be given a new lease. */
  accept: [
    { readonly items: readonly AcceptItem[]; readonly settled: readonly Notice[]; readonly away?: readonly string[] },
    Granting & { readonly items: readonly Acceptance[]; readonly full: boolean },
  ];
  /** Register mode's second phase, or the lines of a restore that began loading in the epoch `loadedIn`. */
  store: [
    { readonly items: readonly { readonly key: string; readonly record: KeyRecord }[]; readonly loadedIn?: number },
    { readonly full: boolean },
  ];
  /** A folder is skipped once `samples` of its keys have looked live. `cuts` has the last key shown of each such. */
  scan: [
    Span & Bookmark & { readonly limit: number; readonly valueBytes: number; readonly samples?: number },
    { readonly views: readonly KeyedView[]; readonly more: boolean; readonly cuts?: readonly string[] },
  ];
  /** Changes after a feed position, or every key after a key. */
  hints: [
    {
      readonly filter: KeyFilter;
      readonly from: { readonly seq: number; readonly epoch: number } | { readonly key: string | null };
      readonly limit: number;
    },
    Hints,
  ];
  /** From a replica that wants a lease, and holds or doubts the receiver's feed up to `cursor`. */
  grant: [{ readonly holder: string; readonly cursor: number }, Grant];
  /** From a writer that waits for these holders: renew their grants no more, for a while. */
  bar: [{ readonly holders: readonly string[]; readonly forMs: number }, Granting & { readonly leftMs: number }];
  /** From a backup: the next changes, whether a mark has no holder `among` its sources, and the heads of `keys`. */
  survey: [
    {
      readonly afterSeq: number;
      readonly limit: number;
      readonly among: readonly string[];
      readonly keys: readonly string[];
      readonly hold?: "take" | "release";
    },
    Survey,
  ];
}

export interface Survey {
  readonly changes: readonly { readonly key: string; readonly seq: number; readonly bytes: number }[];
  /** The feed position that the changes reach, its end, and how far it may have been purged. */
  readonly through: number;
  readonly head: number;
  readonly purgedSeq: number;
  readonly isMarked: boolean;
  readonly views: readonly KeyedView[];
}

export interface Grant {
  readonly isGranted: boolean;
  /** What the grantor has stored or marked beyond the cursor, as far as `through`. */
  readonly heads: readonly Head[];
  readonly through: number;
}

/** Both rounds of a write must fall in one epoch. "Every replica" and a lease have a meaning only within one. */
export function isBoundToEpoch(type: DataType): boolean {
  return type === "accept" || type === "speculate" || type === "grant" || type === "bar";
}

export type DataType = keyof DataMessages;
export type DataBody<T extends DataType> = DataMessages[T][0];
export type DataReply<T extends DataType> = DataMessages[T][1];

/** Starts each message between replicas. */
export interface PeerEnvelope {
  readonly epoch: Epoch | number;
  readonly source: string;
  /** The receiver's incarnation. */
  readonly target: string;
  /** The feed position that the receiver will have reached, and what else it then holds. */
  readonly through: number;
  readonly cursors: Cursors;
}

export interface Offered extends Notice {
  readonly settled: boolean;
}

export type Copy = { readonly key: string; readonly settled: boolean } & (
  | { readonly record: KeyRecord }
  | { readonly deltas: readonly Delta[] }
);

export type PeerReply<Body> =
  { readonly refused: Refusal; readonly news?: Epoch } | ({ readonly refused?: undefined } & Body);

/** "done" means that the peer holds all that the sender held when it began. */
export type Progress = "done" | "more" | "failed";

/** What a node has voted, on the epoch after its own. */
export interface Vote {
  readonly promise: Ballot;
  readonly accepted: { readonly ballot: Ballot; readonly successor: Epoch } | null;
}

export interface Report {
  readonly incarnation: string;
  readonly wire?: number;
  /** The node's epoch, if it is newer than the one in the message. */
  readonly news: Epoch | null;
  readonly vote: Vote | null;
  readonly replica: ReplicaReport | null;
}

/** It names its leases only once it is sealed. */
export interface ReplicaReport extends Granting {
  readonly nowMs?: number;
  /** Why its last write to storage failed, if it did. */
  readonly error?: string;
  readonly keys: number;
  readonly bytes: number;
  readonly calls: number;
  /** The end of the change feed, and how far each peer is known to have followed it. */
  readonly head: number;
  readonly delivered: Cursors;
  readonly marked: boolean;
  /** Tombstones old enough to purge, counted up to a bound, and the age of the oldest. */
  readonly garbage: { readonly keys: number; readonly ageMs: number };
  /** Present while the epoch has leases. */
  readonly lease?: LeaseReport;
}

export interface LeaseReport {
  readonly held: boolean;
  /** Since the replica started: the reads and scans that it was asked to answer alone, and those that it did. */
  readonly reads: number;
  readonly localReads: number;
}

/**
 * - `routine`: from cron. Sits out blips.
 * - `overdue`: the same, but only if no check has run lately.
 * - `urgent`: from a router that is stuck. Restores service and leaves the rest for later.
 * - `now`: from an operator. Acts on what it finds.
 * - `recover`: as `now`, and forms an epoch from the survivors if no quorum is left.
 */
export type CheckMode = "routine" | "overdue" | "urgent" | "now" | "recover";

export interface Checked {
  readonly kind: "checked";
  readonly epoch: Epoch | null;
  /** `working`: the check has outlasted `waitMs`, and goes on. */
  readonly state: "done" | "working" | "stuck";
  /** While it is working: too few nodes have answered it so far. */
  readonly lacksQuorum?: boolean;
  /** From the founder, about a shard that no split is known to have made: the formed shard that its keys began in. */
  readonly ancestor?: Epoch;
  /** If it is stuck: what its own calls met. */
  readonly errors?: CallError;
}

export interface Combined {
  /** Null if the combiner could not finish. The steps may have been applied all the same. */
  readonly outcome: { readonly kind: "ran"; readonly results: readonly Result[] } | Blocked | null;
  /** Whether other writes to the key were waiting. */
  readonly contended: boolean;
  /** A stamp that the key has not forgotten, for the next hand-over. */
  readonly clockMs: Stamp;
}

interface PeerMessages {
  /** The heads of a stretch of the feed. The reply names the wanted ones by index. */
  offer: [
    PeerEnvelope & { readonly heads: readonly Offered[] },
    PeerReply<{ readonly cursor: number; readonly wants: readonly (readonly [index: number, held: Ballot])[] }>,
  ];
  copy: [PeerEnvelope & { readonly copies: readonly Copy[] }, PeerReply<{ readonly complete: boolean }>];
}

export type PeerRequest = { [T in keyof PeerMessages]: { readonly type: T } & PeerMessages[T][0] }[keyof PeerMessages];

/** The messages that may share a call. */
export type Parcel =
  | { [T in DataType]: { readonly type: T } & Envelope & DataBody<T> }["read" | "speculate" | "accept"]
  | { readonly type: "settle"; readonly settled: readonly Notice[] }
  | ({ readonly type: "combine" } & Combine);

interface Combine {
  readonly config: StoreConfig;
  readonly key: string;
  readonly steps: readonly Step[];
  readonly mustWin: boolean;
}

interface ControlMessages {
  settle: [{ readonly settled: readonly Notice[] }, null];
  /** Several requests' messages to one node. Null in place of a reply asks for that message again, by itself. */
  bundle: [{ readonly requests: readonly Parcel[] }, readonly ({ readonly reply: unknown } | null)[]];
  /** To a replica or the founder: the epoch that it holds, for the founder shard 0's. A blank replica stays blank. */
  peek: [Record<never, never>, { readonly epoch: Epoch | null }];
  /** Also announces the epoch. `isCheck` tells a coordinator's poll from a look at the status. */
  poll: [{ readonly epoch: Epoch | null; readonly isCheck: boolean }, Report];
  /** Paxos on the epoch after this one: a prepare, and then an accept. The reply shows how the node now votes. */
  seal: [{ readonly epoch: Epoch; readonly ballot: Ballot }, Report];
  /** A replica with a live grant to anyone who is not among the `sealed` takes this as a seal. */
  elect: [
    { readonly epoch: Epoch; readonly ballot: Ballot; readonly successor: Epoch; readonly sealed?: readonly string[] },
    Report,
  ];
  /** Asks a replica to send its feed to the targets for a while. With `itemise`, it answers for each by name. */
  push: [
    {
      readonly epoch: Epoch;
      readonly source: string;
      readonly targets: readonly Member[];
      readonly itemise?: true;
      readonly via?: Site;
      /** For a split: only this child's keys. */
      readonly share?: Share;
    },
    Progress | Readonly<Record<string, Progress>>,
  ];
  /** To the coordinator that a push named as `via`: pass this on. Null if the peer does not answer. */
  relay: [{ readonly to: Site; readonly request: PeerRequest }, PeerMessages["offer" | "copy"][1] | null];
  /** Views of these keys, or if null of the keys with a mark that none of `present` holds. Null if it cannot say. */
  marks: [
    {
      readonly epoch: Epoch;
      readonly source: string;
      readonly present: readonly string[];
      readonly keys: readonly string[] | null;
    },
    readonly KeyedView[] | null,
  ];

  /** `known` is the asker's epoch. `join` waits for the check under way and starts none. */
  check: [
    {
      readonly config: StoreConfig;
      readonly shard: number;
      readonly mode: CheckMode;
      readonly known: Epoch | null;
      readonly join: boolean;
      readonly waitMs: number;
      readonly amendment?: Amendment;
    },
    Checked | Failure,
  ];
  lastCheck: [
    Record<never, never>,
    { readonly atMs: number | null; readonly epoch: Epoch | null; readonly nowMs?: number },
  ];
  /** To the founder: form the shard if it never was, note `known`, and answer with the latest epoch on file. */
  found: [{ readonly config: StoreConfig; readonly shard: number; readonly known: Epoch | null }, Checked | Failure];

  combine: [Combine, Combined];
}

type Messages = ControlMessages & PeerMessages & { [T in DataType]: [Envelope & DataBody<T>, Served<DataReply<T>>] };

export type MessageType = keyof Messages;
export type Message<T extends MessageType> = { [K in T]: { readonly type: K } & Messages[K][0] }[T];
export type Request = Message<MessageType>;
export type Reply<R extends { readonly type: MessageType }> = Messages[R["type"]][1];
export type Answer<T extends MessageType> = Messages[T][1];
