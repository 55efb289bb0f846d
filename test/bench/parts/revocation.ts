import { setTimeout as sleep } from "node:timers/promises";
import { Coterie } from "../../../client/index.ts";
import { type Cluster, startCluster } from "../../harness/cluster.ts";
import { usageOf } from "../../harness/usage.ts";
import type { Part } from "../bench.ts";
import { figure, median, ms, table } from "../figures.ts";

const REVOCATIONS_A_ROUND = 8;
const GAP_MS = 20;
const COUNTED_MS = 15_000;

/** One isolate revokes, and another has been serving the token and has a watch open for it. */
export const revocation: Part = async ({ settings: { rounds } }) => {
  const cluster = await startCluster({ metered: true, secondRouter: true });
  return measure(cluster, rounds).finally(cluster.stop);
};

async function measure(cluster: Cluster, rounds: number): Promise<string[]> {
  const { admin } = new Coterie({ url: await cluster.secondUrl(), token: cluster.token });
  const send = (token: string, path: string) =>
    cluster.fetch(`/v1/default/${path}`, { headers: { Authorization: `Bearer ${token}` } });
  const read = async (token: string): Promise<number> => {
    const response = await send(token, "keys/k");
    await response.arrayBuffer();
    await sleep(GAP_MS);
    return response.status;
  };
  const sign = () => admin.createToken({ access: "read", ttl: 3600 });

  const delays = await Promise.all(
    Array.from({ length: REVOCATIONS_A_ROUND * rounds }, async (_, index) => {
      // They fall at all points of the router's cycle.
      await sleep(400 * index);
      const { token, id } = await sign();
      const watch = await send(token, "watch?key=k");
      await admin.revokeToken(id);
      const revokedMs = performance.now();
      const ended = watch.arrayBuffer().then(() => performance.now() - revokedMs);
      while ((await read(token)) !== 401);
      return { requestMs: performance.now() - revokedMs, watchMs: await ended };
    }),
  );
  const row = (title: string, all: number[]): string[] => [title, ms(median(all)), ms(Math.max(...all))];

  const callsOf = async (token: string): Promise<string[]> => {
    let reads = 0;
    await read(token);
    const { calls } = await usageOf(cluster, async () => {
      for (const endMs = performance.now() + COUNTED_MS; performance.now() < endMs; reads++) await read(token);
    });
    return [figure(reads), figure(calls), figure(calls - 2 * reads)];
  };
  return [
    table(
      [`After each of ${delays.length} revocations`, "Median", "Longest"],
      [
        row(
          "Until requests are refused",
          delays.map(({ requestMs }) => requestMs),
        ),
        row(
          "Until an open watch ends",
          delays.map(({ watchMs }) => watchMs),
        ),
      ],
    ),
    table(
      [`In ${COUNTED_MS / 1000} s, with`, "Reads", "Calls", "Beyond two a read"],
      [
        ["The admin token", ...(await callsOf(cluster.token))],
        ["A scoped token", ...(await callsOf((await sign()).token))],
      ],
    ),
  ];
}
