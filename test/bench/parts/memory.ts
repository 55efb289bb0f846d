import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { LIMITS } from "../../../protocol/values/limits.ts";
import { CLI, execute } from "../../cli/process.ts";
import { replica, THREE, times } from "../../workerd/deployment.ts";
import type { Part } from "../bench.ts";
import { figure, table, target } from "../figures.ts";
import { peakLiveMib, withSampled } from "../live-memory.ts";
import { fill } from "../load/drive.ts";
import type { Coterie } from "../subjects/workers.ts";
import { until } from "../until.ts";
import { putTimes } from "./watch.ts";

const ISOLATE_MIB = 128e6 / 2 ** 20;
const SHARDS = 8;
const WATCHERS = 1000;
const OPENED_AT_ONCE = 50;
const BATCH_ROUNDS = 30;
const PATIENCE_MS = 1_800_000;

/** With its keys and punctuation, one more would pass the limit of a request. */
const LARGE_VALUES = LIMITS.messageBytes / LIMITS.valueBytes - 1;

const PUT = { op: "put", value: "x".repeat(LIMITS.valueBytes) };
const GET = { op: "get" };

type Peaks = Record<string, number>;

export const memory: Part = async ({ settings }) => {
  const columns: Peaks[] = [];
  for (const scale of [1, 10]) {
    columns.push({
      ...(await ofUpkeep(scale * settings.keys)),
      "Full batch of large puts": await unlessFatal((subject) => ofBatches(subject, scale, PUT)),
      "Full batch of large gets": await unlessFatal((subject) => ofBatches(subject, scale, GET)),
      "Watchers of one key": await unlessFatal((subject) => ofWatchers(subject, scale * WATCHERS)),
    });
  }
  const rows = Object.keys(columns[0]).map((title) => {
    const peaks = columns.map((column) => column[title]);
    return [
      title,
      ...peaks.map((mib) => (Number.isFinite(mib) ? `${figure(mib)} MiB` : "failed")),
      ...target("128 MB", Math.max(...peaks) <= ISOLATE_MIB),
    ];
  });
  return [table(["Live memory", "Usual size", "Ten times", "Target", "Met"], rows)];
};

/** Too much load can end workerd. That is a result, and the other rows still count. */
const unlessFatal = (measure: (subject: Coterie) => Promise<number>): Promise<number> =>
  withSampled({}, measure).catch((error) => {
    console.error(error);
    return Number.POSITIVE_INFINITY;
  });

async function ofUpkeep(keys: number): Promise<Peaks> {
  const cwd = mkdtempSync(join(tmpdir(), "coterie-bench-"));
  const run = async ({ cluster }: Coterie, ...args: string[]): Promise<void> => {
    const env = { COTERIE_URL: cluster.url, COTERIE_TOKEN: cluster.token };
    const { stdout, stderr } = await execute(process.execPath, [CLI, ...args, "--json"], {
      cwd,
      env,
      timeout: PATIENCE_MS,
    });
    if (!stdout || JSON.parse(stdout).keys !== keys) throw new Error(`${args[0]} gave ${stdout}${stderr.slice(-500)}`);
  };
  try {
    const peaks = await withSampled({ bucket: true }, async (subject) => {
      await fill(subject, keys, 1000);
      // Each starts in a new isolate, whose caches hold nothing of the work before.
      const afresh = (work: () => Promise<unknown>, shards = 1): Promise<number> =>
        subject.admin.redeploy({ replicas: THREE, shards }).then(() => peakLiveMib(subject, work));
      return {
        "At rest": await afresh(() => subject.admin.check().then(() => sleep(500))),
        Refill: await afresh(() => refill(subject)),
        "Backup to a file": await afresh(() => run(subject, "backup", "backup.jsonl")),
        "Backup to R2": await afresh(() => run(subject, "backup", "--r2")),
        [`Split into ${SHARDS}`]: await afresh(() => split(subject), SHARDS),
      };
    });
    const restore = (empty: Coterie) => peakLiveMib(empty, () => run(empty, "restore", "backup.jsonl"));
    return { ...peaks, Restore: await withSampled({}, restore) };
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
}

async function refill({ admin }: Coterie): Promise<void> {
  const node = replica(THREE[0]);
  await admin.drill("wipe", { node });
  await until("the replica is refilled", async () => (await admin.check()).node(node).member);
}

async function split({ admin }: Coterie): Promise<void> {
  await admin.check();
  for (const endMs = performance.now() + PATIENCE_MS; performance.now() < endMs; await sleep(500)) {
    if ((await admin.shards()).filter(({ of }) => of === SHARDS).length === SHARDS) return;
  }
  throw new Error("The split did not end.");
}

/** A batch cannot be larger, so ten times the size is ten at once. */
async function ofBatches(subject: Coterie, atOnce: number, op: object): Promise<number> {
  const send = (client: number, each: object) =>
    subject.admin.batch(times(LARGE_VALUES, (index) => ({ key: `large-${client}-${index}`, ...each })));
  for (let client = 0; client < atOnce; client++) await send(client, PUT);
  await subject.quiet();
  await subject.cluster.crash();
  return peakLiveMib(subject, async () => {
    for (let round = 0; round < BATCH_ROUNDS; round++) await Promise.all(times(atOnce, (client) => send(client, op)));
  });
}

async function ofWatchers(subject: Coterie, count: number): Promise<number> {
  await subject.admin.put("watched", "first");
  const stop = new AbortController();
  const signal = AbortSignal.any([stop.signal, AbortSignal.timeout(PATIENCE_MS)]);
  const streams = times(count, () => putTimes(subject, "watched", signal));
  try {
    for (let first = 0; first < count; first += OPENED_AT_ONCE) {
      await Promise.all(streams.slice(first, first + OPENED_AT_ONCE).map((puts) => puts.next()));
    }
    return await peakLiveMib(subject, () =>
      Promise.all([subject.admin.put("watched", "second"), ...streams.map((puts) => puts.next())]),
    );
  } finally {
    stop.abort();
  }
}
