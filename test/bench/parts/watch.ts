import { setTimeout as sleep } from "node:timers/promises";
import { FrameParser } from "../../../client/event-stream.ts";
import { type Part, withSubject } from "../bench.ts";
import { figure, median, ms, percentile, table } from "../figures.ts";
import { drive } from "../load/drive.ts";
import { type Coterie, startCoterie } from "../subjects/workers.ts";

const WATCHERS = [1, 100];
const REST_MS = 50;
const PATIENCE_MS = 60_000;

export const watch: Part = ({ settings: { seconds, rounds } }) =>
  withSubject(startCoterie(), async (coterie) => {
    const rows: string[][] = [];
    for (const watchers of WATCHERS) {
      const key = `watched-by-${watchers}`;
      const write = async (): Promise<number[]> =>
        (await drive(coterie, { connections: 1, requests: 1 }, () => coterie.put(key))).orThrow().latenciesMs;
      await write();

      const stop = new AbortController();
      const signal = AbortSignal.any([stop.signal, AbortSignal.timeout(1000 * seconds * rounds + PATIENCE_MS)]);
      const streams = Array.from({ length: watchers }, () => putTimes(coterie, key, signal));
      const nextEvents = (): Promise<number[]> => Promise.all(streams.map(async (puts) => (await puts.next()).value));
      // The current state, and then one write that is not timed, by which all have subscribed.
      await nextEvents();
      await Promise.all([nextEvents(), write()]);

      const answersMs: number[] = [];
      const delaysMs: number[] = [];
      for (const endMs = performance.now() + 1000 * seconds * rounds; performance.now() < endMs; ) {
        await sleep(REST_MS);
        const sentMs = performance.now();
        const [arrivalsMs, answerMs] = await Promise.all([nextEvents(), write()]);
        answersMs.push(...answerMs);
        delaysMs.push(...arrivalsMs.map((atMs) => atMs - sentMs));
      }
      stop.abort();
      const figures = [median(answersMs), median(delaysMs), percentile(delaysMs, 0.99)];
      rows.push([figure(watchers), figure(answersMs.length), ...figures.map(ms)]);
    }
    return [table(["Watchers", "Writes", "Write to its answer", "Write to event, median", "p99"], rows)];
  });

/** When each `put` event arrives. */
export async function* putTimes({ cluster }: Coterie, key: string, signal: AbortSignal): AsyncGenerator<number, never> {
  const response = await cluster.fetch(`/v1/default/watch?key=${key}`, { signal });
  const parser = new FrameParser();
  for await (const chunk of response.body ?? []) {
    for (const { event } of parser.push(chunk)) if (event === "put") yield performance.now();
  }
  throw new Error(`A watch with the status ${response.status} ended early.`);
}
