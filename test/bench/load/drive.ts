import { setTimeout as sleep } from "node:timers/promises";
import type { Subject } from "../subjects/subject.ts";
import { Connection } from "./connection.ts";
import { Tally } from "./tally.ts";
import { CONNECTIONS, KEYS, keyAt } from "./workloads.ts";

const PROBE_EVERY_MS = 10;

/** A run ends at whichever limit comes first. */
interface Limits {
  readonly connections?: number;
  readonly seconds?: number;
  readonly requests?: number;
}

/** Each connection sends its next request as soon as the last is answered. */
export async function drive(
  { port }: Subject,
  { connections = CONNECTIONS, seconds = Infinity, requests = Infinity }: Limits,
  next: (turn: number, client: number) => string,
): Promise<Tally> {
  const tally = new Tally();
  const endMs = performance.now() + 1000 * seconds;
  let turn = 0;
  const loop = async (_: unknown, client: number): Promise<void> => {
    const connection = new Connection(port);
    while (turn < requests && performance.now() < endMs) {
      const request = next(turn++, client);
      tally.note(performance.now(), await connection.send(request));
    }
    connection.close();
  };
  await Promise.all(Array.from({ length: connections }, loop));
  return tally;
}

/** Sends reads and writes in turn at a fixed pace while `work` runs, so a request that is stuck holds back no other. */
export async function probe(subject: Subject, work: () => Promise<unknown>, keys = KEYS): Promise<Tally> {
  const tally = new Tally();
  const idle: Connection[] = [];
  const sent: Promise<void>[] = [];
  const send = async (turn: number): Promise<void> => {
    const connection = idle.pop() ?? new Connection(subject.port);
    const key = keyAt(turn % keys);
    tally.note(performance.now(), await connection.send(turn % 2 ? subject.put(key) : subject.get(key)));
    idle.push(connection);
  };
  const pace = setInterval(() => sent.push(send(sent.length)), PROBE_EVERY_MS);
  try {
    await sleep(20 * PROBE_EVERY_MS);
    await work();
    await sleep(20 * PROBE_EVERY_MS);
  } finally {
    clearInterval(pace);
    tally.stopSending();
    await Promise.all(sent);
    for (const connection of idle) connection.close();
  }
  return tally;
}

/** Writes the first `keys` keys, and waits for the background work. */
export async function fill(subject: Subject, keys = KEYS, batchKeys = 100): Promise<void> {
  const batchAt = (first: number): string =>
    subject.batch(Array.from({ length: Math.min(batchKeys, keys - first) }, (_, index) => keyAt(first + index)));
  const limits = { connections: 2, requests: Math.ceil(keys / batchKeys) };
  (await drive(subject, limits, (turn) => batchAt(turn * batchKeys))).orThrow();
  await subject.quiet();
}
