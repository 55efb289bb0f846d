import { setTimeout as sleep } from "node:timers/promises";
import { replica, THREE } from "../../workerd/deployment.ts";
import type { Part } from "../bench.ts";
import { figure, median, ms, NO_TARGET, table, target, times } from "../figures.ts";
import { probe } from "../load/drive.ts";
import { failuresIn } from "../load/tally.ts";
import { type Sized, sizedStores } from "../subjects/sized.ts";
import { type Traffic, trafficOf } from "../subjects/traffic.ts";
import type { Coterie } from "../subjects/workers.ts";
import { until } from "../until.ts";

const MOST_GROWTH = 1.5;
const FREE_CALLS_AN_INVOCATION = 1000;
const MIB = 2 ** 20;
const LARGEST_MESSAGE_MIB = 32;

/** Checks until the node is in the epoch, or is out of it. */
const checkUntil = ({ admin }: Coterie, node: string, isMember: boolean): Promise<void> =>
  until(`${node} is ${isMember ? "admitted" : "dropped"}`, async () => {
    return (await admin.check()).replicas.includes(node) === isMember;
  });

const sizesOf = (stores: Sized[]): string[] => stores.map(({ keys }) => `${figure(keys)} keys`);

export const epoch: Part = async (bench) => {
  const stores = await sizedStores(bench);
  const results = await bench.interleave(stores, async ({ coterie }, round) => {
    const node = replica(THREE[round % THREE.length]);
    const probed = (work: () => Promise<unknown>) => probe(coterie, work, bench.settings.keys);
    if (round === 0) await probed(() => sleep(1000 * bench.settings.seconds));
    const calm = await probed(() => sleep(100));
    await coterie.admin.drill("down", { node });
    const drop = await probed(() => checkUntil(coterie, node, false));
    await coterie.admin.drill("heal");
    const admit = await probed(() => checkUntil(coterie, node, true));
    await coterie.quiet();
    return { calm, drop, admit };
  });

  const titles = { calm: "No change", drop: "A replica is dropped", admit: "It is admitted again" };
  const rows = Object.entries(titles).map(([phase, title]) => {
    const tallies = results.map((rounds) => rounds.map((result) => result[phase]));
    const [smallMs, largeMs] = tallies.map((runs) => median(runs.map(({ slowestMs }) => slowestMs)));
    const failures = failuresIn(tallies.flat());
    const verdict = target(`${MOST_GROWTH}× at most, none failed`, largeMs <= MOST_GROWTH * smallMs && failures === 0);
    const figures = [ms(smallMs), ms(largeMs), times(largeMs / smallMs), figure(failures)];
    return [title, ...figures, ...(phase === "calm" ? NO_TARGET : verdict)];
  });
  return [table(["Slowest request", ...sizesOf(stores), "Growth", "Failed", "Target", "Met"], rows)];
};

export const refill: Part = async (bench) => {
  const stores = await sizedStores(bench);
  const node = replica(THREE[0]);
  const results: Awaited<ReturnType<typeof wipeAndRefill>>[] = [];
  for (const store of stores) results.push(await wipeAndRefill(store, node, bench.settings.keys));

  const row = (title: string, of: (result: (typeof results)[0]) => number, most?: number): string[] => {
    const values = results.map(of);
    const verdict = most === undefined ? NO_TARGET : target(`${figure(most)} at most`, Math.max(...values) <= most);
    return [title, ...values.map(figure), ...verdict];
  };
  const pagesIn = ({ flows }: Traffic): number =>
    flows.find((flow) => flow.node === node && flow.type === "copy")?.messages ?? 0;
  const largestIn = ({ flows }: Traffic): number => Math.max(...flows.map(({ largestBytes }) => largestBytes));
  const rows = [
    row("Seconds from the wipe to admission", ({ elapsedMs }) => elapsedMs / 1000),
    row("Pages copied to it", ({ traffic }) => pagesIn(traffic)),
    row("Most calls in a replica's invocation", ({ traffic }) => traffic.mostCallsOfReplica, FREE_CALLS_AN_INVOCATION),
    row("Calls by coordinators, in all", ({ traffic }) => traffic.callsOfCoordinators, FREE_CALLS_AN_INVOCATION),
    row("Largest message, MiB", ({ traffic }) => largestIn(traffic) / MIB, LARGEST_MESSAGE_MIB),
    row("Slowest request meanwhile, ms", ({ tally }) => tally.slowestMs),
    row("Failed requests", ({ tally }) => tally.failures, 0),
  ];
  return [table(["Refilling a replica", ...sizesOf(stores), "Target", "Met"], rows)];
};

async function wipeAndRefill({ coterie, keys }: Sized, node: string, probedKeys: number) {
  let elapsedMs = 0;
  let traffic!: Traffic;
  const work = async (): Promise<void> => {
    await coterie.admin.drill("wipe", { node });
    const startMs = performance.now();
    traffic = await trafficOf(coterie.cluster, () => checkUntil(coterie, node, true));
    elapsedMs = performance.now() - startMs;
  };
  const tally = await probe(coterie, work, probedKeys);
  await coterie.quiet();
  const held = (await coterie.admin.status()).node(node).keys;
  if (held !== keys) throw new Error(`The refilled replica holds ${held} keys of ${keys}.`);
  return { elapsedMs, traffic, tally };
}
