import type { Subject } from "../subjects/subject.ts";

export const KEYS = 1000;
export const CONNECTIONS = 32;
export const VALUE = "0123456789abcdef".repeat(16);

const BATCH_KEYS = 100;
const ZIPF_EXPONENT = 0.99;

export const keyAt = (index: number): string => `key-${String(index).padStart(7, "0")}`;

let newKeys = 0;

/** No subject has seen it, in this round or any other. */
export const newKey = (): string => `new-${newKeys++}`;

export const anyBelow = (count: number): number => Math.floor(Math.random() * count);

const zipfSums: number[] = [];
for (let rank = 1; rank <= KEYS; rank++) zipfSums.push((zipfSums.at(-1) ?? 0) + rank ** -ZIPF_EXPONENT);

function zipfKey(): string {
  const drawn = Math.random() * zipfSums[KEYS - 1];
  return keyAt(zipfSums.findIndex((sum) => drawn < sum));
}

export interface Workload {
  readonly title: string;
  /** Operations in one request. */
  readonly operations?: number;
  /** Whether a request that was sent again would be another kind of work. */
  readonly mustNotRepeat?: boolean;
  /** Undefined if the subject has no such operation. Each client counts its own turns. */
  next(subject: Subject, client: number, turn: number): string | undefined;
}

const ycsb = (title: string, readShare: number): Workload => ({
  title,
  next: (subject) => (Math.random() < readShare ? subject.get(zipfKey()) : subject.put(zipfKey())),
});

const batches = (title: string, keyIndex: (client: number) => (offset: number) => number): Workload => ({
  title,
  operations: BATCH_KEYS,
  next(subject, client) {
    const indexAt = keyIndex(client);
    return subject.batch(Array.from({ length: BATCH_KEYS }, (_, offset) => keyAt(indexAt(offset))));
  },
});

/** A client goes round its own share of the keys, so it meets no other client, nor the tail of its last request. */
function ownPair(client: number, turn: number): string[] {
  const share = Math.floor(KEYS / CONNECTIONS);
  return [0, 1].map((offset) => keyAt(client * share + ((2 * turn + offset) % share)));
}

export const WORKLOADS = {
  read: { title: "Reads", next: (subject) => subject.get(keyAt(anyBelow(KEYS))) },
  write: { title: "Writes", next: (subject) => subject.put(keyAt(anyBelow(KEYS))) },
  hot: { title: "Increments of one hot key", next: (subject) => subject.increment?.("hot") },
  create: { title: "Writes to new keys", mustNotRepeat: true, next: (subject) => subject.put(newKey()) },
  transaction: {
    title: "Transactions of two puts",
    next: (subject, client, turn) => subject.transaction(ownPair(client, turn)),
  },
  snapshot: {
    title: "Snapshots of two keys",
    next: (subject, client, turn) => subject.snapshot(ownPair(client, turn)),
  },
  batch: batches("Keys in batches of 100, disjoint", (client) => (offset) => client * BATCH_KEYS + offset),
  overlap: batches("Keys in batches of 100, overlapping", () => {
    const first = anyBelow(KEYS);
    return (offset) => (first + offset) % KEYS;
  }),
  a: ycsb("YCSB A, 50% reads", 0.5),
  b: ycsb("YCSB B, 95% reads", 0.95),
  c: ycsb("YCSB C, all reads", 1),
} satisfies Record<string, Workload>;

export type WorkloadName = keyof typeof WORKLOADS;

/** A workload's requests to one subject, in the form that `drive` takes. */
export function requestsOf(name: WorkloadName, subject: Subject): (turn: number, client: number) => string {
  const workload: Workload = WORKLOADS[name];
  const turns = new Array<number>(CONNECTIONS).fill(0);
  return (_turn, client) => workload.next(subject, client, turns[client]++) as string;
}
