import { checkKeys } from "../checkers/key-value.ts";
import { checkListAppend } from "../checkers/list-append.ts";
import { checkBank, checkWriteSkew } from "../checkers/snapshots.ts";
import { times } from "./deployment.ts";

// Each workload takes a store and gives `step`, one client's turn, which is true if it wrote something, and
// `anomalies`, the verdict once every fault is healed. `mayHold` judges what a watcher of its `prefix` saw.

export const pick = (choices) => choices[Math.floor(Math.random() * choices.length)];

/** Statuses that say a write did not happen and never will. */
const REFUSALS = [404, 409, 412, 503];

/** A request and its outcome. A connection that breaks leaves it as unknown as a 504 does. */
async function attempt(store, ...request) {
  const startMs = performance.now();
  const answer = await store
    .request(...request)
    .catch(() => store.cluster.miniflare.ready.then(() => ({ status: 504 })));
  const { status, text } = answer;
  if (status >= 300 && status !== 504 && !REFUSALS.includes(status)) throw new Error(`Unexpected ${status}: ${text}`);
  const outcome = status < 300 ? "committed" : status === 504 ? "unknown" : "aborted";
  return { ...answer, outcome, startMs, endMs: performance.now() };
}

const transact = (store, transaction) => attempt(store, "POST", "/txn", transaction);
const gets = (keys) => keys.map((key) => ({ op: "get", key }));

/** Reads all of `keys` in one transaction, and has `decide` choose writes that depend on what it read. */
async function readThenWrite(store, prefix, initial, decide, check) {
  const keys = initial.map((_, index) => `${prefix}${index}`);
  const snapshots = [];
  const offered = new Set(keys.map((key, index) => `${key}=${initial[index]}`));
  await store.batch(keys.map((key, index) => ({ op: "put", key, value: initial[index] })));

  const record = (results) => {
    snapshots.push(Object.fromEntries(keys.map((key, index) => [key, results[index].value ?? null])));
    return keys.map((key, index) => ({ key, ...results[index] }));
  };
  return {
    prefix,
    async step() {
      const read = await transact(store, { ops: gets(keys) });
      if (read.outcome !== "committed") return false;
      const { relyingOn, writes } = decide(record(read.json.results));
      const { outcome } = await transact(store, {
        checks: relyingOn.map(({ key, version }) => ({ key, version })),
        ops: writes.map((write) => ({ op: "put", ...write })),
      });
      if (outcome !== "aborted") for (const { key, value } of writes) offered.add(`${key}=${value}`);
      return outcome === "committed";
    },
    mayHold: (key, value) => offered.has(`${key}=${value}`),
    async anomalies() {
      record((await store.succeed("POST", "/txn", { ops: gets(keys) })).json.results);
      return check(snapshots);
    },
  };
}

function twoOf(entries) {
  const first = pick(entries);
  return [first, pick(entries.filter((entry) => entry !== first))];
}

const [ACCOUNTS, BALANCE] = [6, 1_000_000];
export const BANK_TOTAL = ACCOUNTS * BALANCE;

export function bank(store) {
  const transfer = (entries) => {
    const [from, to] = twoOf(entries);
    const amount = Math.floor(Math.random() * Number(from.value));
    const moved = ({ key, value }, by) => ({ key, value: String(Number(value) + by) });
    return { relyingOn: [from, to], writes: [moved(from, -amount), moved(to, amount)] };
  };
  const balances = times(ACCOUNTS, () => String(BALANCE));
  return readThenWrite(store, "account-", balances, transfer, (seen) => checkBank(seen, BANK_TOTAL));
}

export function writeSkew(store) {
  const changeShift = (entries) => {
    const [doctor, other] = twoOf(entries);
    const value = doctor.value === "on" && other.value === "on" ? "off" : "on";
    return { relyingOn: [other], writes: [{ key: doctor.key, value }] };
  };
  return readThenWrite(store, "doctor-", ["on", "on"], changeShift, checkWriteSkew);
}

export function listAppend(store) {
  const keys = times(5, (index) => `list-${index}`);
  const history = [];
  const aborted = new Set();
  const elementsOf = (text = "") => text.split(",").slice(0, -1);
  let elements = 0;

  /** One op goes as a batch, so that transactions are also ordered against plain operations. */
  async function run(ops) {
    const answer = await attempt(store, "POST", ops.length === 1 ? "/batch" : "/txn", { ops });
    const results = answer.json?.results;
    const failure = results?.find(({ status }) => status >= 300 && status !== 404);
    const outcome = failure === undefined ? answer.outcome : failure.status === 504 ? "unknown" : "aborted";
    const steps = ops.flatMap(({ op, key, value }, index) => {
      if (op === "append") return [{ kind: "append", key, element: elementsOf(value)[0] }];
      return outcome === "committed" ? [{ kind: "read", key, elements: elementsOf(results[index].value) }] : [];
    });
    history.push({ outcome, steps, startMs: answer.startMs, endMs: answer.endMs });
    if (outcome === "aborted") for (const { element } of steps) aborted.add(element);
    return outcome === "committed";
  }

  return {
    prefix: "list-",
    async step() {
      const append = () => ({ op: "append", key: pick(keys), value: `${elements++},` });
      const ops = times(pick([1, 2, 3]), () => (Math.random() < 0.5 ? append() : { op: "get", key: pick(keys) }));
      return (await run(ops)) && ops.some(({ op }) => op === "append");
    },
    mayHold: (_, value) => !elementsOf(value).some((element) => aborted.has(element)),
    anomalies: async () => ((await run(gets(keys))) ? checkListAppend(history) : ["the last read failed"]),
  };
}

export function singleKeys(store, { consensus = true } = {}) {
  const histories = new Map(times(4, (index) => [`key-${index}`, []]));
  const versions = new Map();
  const refused = new Set();
  let values = 0;

  async function run(key, input) {
    const method = { get: "GET", put: "PUT", delete: "DELETE" }[input.kind];
    const headers = input.condition ? { "If-Match": `"${input.condition.oneOf[0]}"` } : {};
    const answer = await attempt(store, method, `/keys/${key}`, input.value, headers);
    const { status, outcome, version, startMs, endMs } = answer;
    if (outcome === "aborted") refused.add(input.value);
    if (status === 200) versions.set(key, version);
    if (status !== 503 && status !== 409)
      histories.get(key).push({ input, output: outputOf(input, answer), startMs, endMs });
    return outcome === "committed" && input.kind !== "get";
  }

  return {
    prefix: "key-",
    step() {
      const key = pick([...histories.keys()]);
      const put = { kind: "put", value: `value ${values++}` };
      const condition = consensus && versions.has(key) ? { kind: "version", oneOf: [versions.get(key)] } : undefined;
      return run(key, pick([{ kind: "get" }, { kind: "get" }, put, { ...put, condition }, { kind: "delete" }]));
    },
    mayHold: (_, value) => !refused.has(value),
    async anomalies() {
      for (const key of histories.keys()) await run(key, { kind: "get" });
      return checkKeys(histories);
    },
  };
}

function outputOf({ kind }, { status, version, text }) {
  if (status === 504) return undefined;
  if (status === 412) return { kind: "refused", code: "condition_failed" };
  if (status === 404) return { kind: "absent" };
  if (kind === "get") return { kind: "found", version, value: text };
  return kind === "put" ? { kind: "written", version } : { kind: "deleted" };
}
