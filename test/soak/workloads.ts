import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { TUNING } from "../../protocol/network/tuning.ts";
import { checkKeys } from "../checkers/key-value.ts";
import { times } from "../workerd/deployment.ts";
import { bank, listAppend, pick, singleKeys, writeSkew } from "../workerd/workloads.ts";

// These have the shape that ../workerd/workloads.ts describes.

const RESEND_FOR_MS = 60_000;
const RESEND_AFTER_MS = 200;

const READS_A_STEP = 4;

/** Large enough to be patched in place. */
const LARGE_BYTES = 2 * TUNING.inlineBytes;

export function workloadsFor(store, { mode, localReads, replicas }) {
  if (mode === "register") return [singleKeys(store, { consensus: false }), batches(store, ["get", "put", "delete"])];
  const mixed = [bank, writeSkew, listAppend, singleKeys, counter, largeValues].map((workload) => workload(store));
  if (localReads) mixed.push(regionalReaders(store, replicas));
  return Promise.all([...mixed, batches(store, ["get", "put", "delete", "append"])]);
}

/** Resends each increment until it is acknowledged, and sometimes once more. Each must count exactly once. */
function counter(store) {
  const counts = [];
  const anomalies = [];

  async function increment(id, firstMs, isResend) {
    for (; Date.now() - firstMs < RESEND_FOR_MS; isResend = true) {
      const headers = { "Idempotency-Key": id, ...(isResend && { "Coterie-Resend": `${Date.now() - firstMs}` }) };
      const { status, json } = await store.attempt("PATCH", "/keys/count?op=increment", "1", headers);
      if (status === 200) return json;
      if (![409, 503, 504].includes(status)) throw new Error(`An increment gave ${status}: ${json?.detail}`);
      await sleep(RESEND_AFTER_MS);
    }
    throw new Error(`The increment ${id} was never acknowledged`);
  }

  return {
    prefix: "count",
    async step() {
      const [id, firstMs] = [randomUUID(), Date.now()];
      const first = await increment(id, firstMs, false);
      const again = Math.random() < 0.3 ? await increment(id, firstMs, true) : first;
      if (again.version !== first.version || again.value !== first.value) anomalies.push(`${id} got two answers`);
      counts.push(Number(first.value));
      return true;
    },
    mayHold: (_, value) => counts.includes(Number(value)),
    async anomalies() {
      const gap = counts.sort((a, b) => a - b).findIndex((count, index) => count !== index + 1);
      if (gap >= 0) anomalies.push(`increment ${gap + 1} was answered with ${counts[gap]}`);
      const total = Number(await store.get("count"));
      return total === counts.length ? anomalies : [...anomalies, `${counts.length} increments came to ${total}`];
    },
  };
}

function batches(store, kinds) {
  const keys = times(6, (index) => `batch-${index}`);
  return linearizable(store, "batch-", keys, (mark) =>
    times(pick([2, 4, 8]), () => {
      const kind = pick(kinds);
      return [pick(keys), kind === "put" || kind === "append" ? { kind, value: mark() } : { kind }];
    }),
  );
}

/** Reads in every region while one write is under way and after it, which also keeps every replica's lease alive. */
function regionalReaders(store, regions) {
  const keys = ["near-0", "near-1"];
  const { run, ...workload } = linearizable(store, "near-", keys, (mark) => [
    [pick(keys), Math.random() < 0.2 ? { kind: "delete" } : { kind: "put", value: mark() }],
  ]);
  const gets = keys.map((key) => [key, { kind: "get" }]);
  const readIn = async (region) => {
    for (let reads = 0; reads < READS_A_STEP; reads++) await run([pick(gets)], { "Coterie-Region": region });
  };
  return { ...workload, step: async () => (await Promise.all([workload.step(), ...regions.map(readIn)]))[0] };
}

async function largeValues(store) {
  const keys = ["large-0", "large-1"];
  const fresh = (mark) => ({ kind: "put", value: mark().padEnd(LARGE_BYTES, ".") });
  const range = (mark) => ({ kind: "range", offset: 100 * Math.floor(Math.random() * 8), value: mark() });
  const append = (mark) => ({ kind: "append", value: mark() });
  const get = () => ({ kind: "get" });
  let turns = 0;
  const workload = linearizable(store, "large-", keys, (mark) =>
    turns++ === 0
      ? keys.map((key) => [key, fresh(mark)])
      : [[pick(keys), pick([get, get, range, range, append, append, fresh])(mark)]],
  );
  await workload.step();
  return workload;
}

/** Sends what `draw` gives, as [key, input] pairs. `mark` makes text that no other write has. */
function linearizable(store, prefix, keys, draw) {
  const histories = new Map(keys.map((key) => [key, []]));
  const refused = [];
  let marks = 0;

  async function run(steps, headers) {
    const startMs = performance.now();
    const results = await send(store, steps, headers);
    const endMs = performance.now();
    for (const [index, [key, input]] of steps.entries()) {
      const result = results[index];
      if (result.status === 503 || result.status === 409) refused.push(...(input.value?.match(/<\d+>/) ?? []));
      else histories.get(key).push({ input, output: outputOf(input, result), startMs, endMs });
    }
    return steps.some(([, { kind }], index) => kind !== "get" && results[index].status < 300);
  }

  return {
    prefix,
    run,
    step: () => run(draw(() => `<${marks++}>`)),
    mayHold: (_, value) => !refused.some((mark) => value.includes(mark)),
    async anomalies() {
      await run(keys.map((key) => [key, { kind: "get" }]));
      return checkKeys(histories);
    },
  };
}

/** A batch has no op for a range, so one goes alone. */
async function send(store, steps, headers) {
  const [[key, { kind, offset, value }]] = steps;
  if (kind === "range") {
    const range = { "Content-Range": `bytes ${offset}-${offset + value.length - 1}/*` };
    return [await store.attempt("PATCH", `/keys/${key}`, value, range)];
  }
  const ops = steps.map(([key, { kind, value }]) => ({ op: kind, key, value }));
  const answer = await store.attempt("POST", "/batch", { ops }, headers);
  return answer.json?.results ?? steps.map(() => answer);
}

function outputOf({ kind }, result) {
  const { status, version, value } = result;
  if (status === 504) return undefined;
  if (status === 404 && kind === "get") return { kind: "absent" };
  if (status >= 300) throw new Error(`A ${kind} gave ${JSON.stringify(result)}`);
  if (kind === "get") return { kind: "found", version, value };
  return kind === "delete" ? { kind: "deleted" } : { kind: "written", version };
}
