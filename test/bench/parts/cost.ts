import { PRICES } from "../../../planner/prices.ts";
import { usageOf } from "../../harness/usage.ts";
import { type Part, withSubject } from "../bench.ts";
import { figure, NO_TARGET, table, target } from "../figures.ts";
import { drive, fill } from "../load/drive.ts";
import { saturate } from "../load/saturate.ts";
import { withoutFailures } from "../load/tally.ts";
import { CONNECTIONS, keyAt, newKey, requestsOf, WORKLOADS, type WorkloadName } from "../load/workloads.ts";
import { asleep } from "../subjects/asleep.ts";
import { available, ROSTER } from "../subjects/roster.ts";
import type { Coterie } from "../subjects/workers.ts";

const BILLED = ["calls", "rowsRead", "rowsWritten"] as const;

interface Case {
  readonly title: string;
  /** Resolves with the number of operations. */
  run(coterie: Coterie, seconds: number): Promise<number>;
  /** The target: calls for one operation, or dollars for a million. */
  readonly most?: { readonly calls: number } | { readonly dollars: number };
}

/** One request, since a second could share its background work. */
const alone = (request: (coterie: Coterie) => string) => async (coterie: Coterie) =>
  (await drive(coterie, { requests: 1 }, () => request(coterie))).orThrow().latenciesMs.length;

const underLoad = (name: WorkloadName) => async (coterie: Coterie, seconds: number) =>
  withoutFailures(await saturate(coterie, name, seconds)).latenciesMs.length;

async function inBatches(coterie: Coterie): Promise<number> {
  const tally = await drive(coterie, { requests: 2 * CONNECTIONS }, requestsOf("batch", coterie));
  return tally.orThrow().latenciesMs.length * (WORKLOADS.batch.operations ?? 1);
}

const ALONE: Case[] = [
  { title: "Read, alone", run: alone((store) => store.get(keyAt(0))), most: { calls: 2 } },
  { title: "Write to a new key, alone", run: alone((store) => store.put(newKey())), most: { dollars: 11 } },
  { title: "Overwrite, alone", run: alone((store) => store.put(keyAt(1))), most: { dollars: 11 } },
  { title: "Repeat write, alone", run: alone((store) => store.put(keyAt(1))), most: { dollars: 11 } },
  { title: "Transaction of two puts, alone", run: alone((store) => store.transaction([keyAt(2), keyAt(3)])) },
];

const UNDER_LOAD: Case[] = [
  { title: "Read, under load", run: underLoad("read"), most: { calls: 2 } },
  { title: "Write, under load", run: underLoad("write"), most: { dollars: 10 } },
  { title: "Write to a new key, under load", run: underLoad("create"), most: { dollars: 8 } },
  { title: "Transaction of two puts, under load", run: underLoad("transaction") },
  { title: "Increment of a hot key", run: underLoad("hot"), most: { dollars: 10 } },
  { title: "Key in a batch of 100", run: inBatches, most: { dollars: 10 } },
];

/** The targets bind only the store as it is deployed, with merging on. */
const UNMERGED = UNDER_LOAD.map(({ title, run }): Case => ({ title: `${title}, merging off`, run }));

export const cost: Part = async ({ settings: { seconds, rounds, subjects } }) => {
  const rows: string[][] = [];
  const measure = (who: "coterie" | "unmerged", cases: Case[], prepare: (coterie: Coterie) => Promise<void>) =>
    withSubject(ROSTER[who].start({ metered: true }), async (coterie) => {
      await prepare(coterie);
      await coterie.cluster.cron();
      await asleep(coterie);
      for (const each of cases) rows.push(await price(coterie, each, seconds * rounds));
    });
  const { present } = available(["coterie", "unmerged"], subjects);
  if (present.includes("coterie")) {
    await measure("coterie", ALONE, fillAndForget);
    await measure("coterie", UNDER_LOAD, fill);
  }
  if (present.includes("unmerged")) await measure("unmerged", UNMERGED, fill);
  return [table(["Operation", "Calls", "Rows read", "Rows written", "A million", "Target", "Met"], rows)];
};

/** Leaves a full store, and a router that has served it but touched none of those keys. */
async function fillAndForget(coterie: Coterie): Promise<void> {
  await fill(coterie);
  await coterie.cluster.crash();
  await coterie.admin.put(newKey(), "warm");
}

async function price(coterie: Coterie, { title, run, most }: Case, seconds: number): Promise<string[]> {
  // As in a deployment, cron keeps traffic from having to ask for checks. The idle part counts its share.
  await coterie.cluster.cron();
  let operations = 0;
  const used = await usageOf(coterie.cluster, async () => {
    operations = await run(coterie, seconds);
    await asleep(coterie);
  });
  const each = BILLED.map((what) => (used[what] + (what === "calls" ? used.alarms : 0)) / operations);
  const dollars = each.reduce((sum, count, index) => sum + count * PRICES[BILLED[index]], 0);
  return [title, ...each.map(figure), `$${dollars.toFixed(2)}`, ...verdict(most, each[0], dollars)];
}

function verdict(most: Case["most"], calls: number, dollars: number): string[] {
  if (most === undefined) return NO_TARGET;
  return "calls" in most
    ? target(`${most.calls} calls`, Number(figure(calls)) <= most.calls)
    : target(`$${most.dollars} at most`, dollars <= most.dollars);
}
