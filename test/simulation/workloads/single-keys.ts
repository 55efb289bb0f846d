import type { Span } from "../../../protocol/values/key-span.ts";
import type { Condition, Input } from "../../checkers/key-value.ts";
import { type Client, get } from "../client.ts";
import type { Stage } from "../stage.ts";
import type { Workload } from "./workload.ts";

/** A put of a value that no other put has, sometimes short and sometimes longer than a shrunken `inlineBytes`. */
export function freshPut({ ledger, random }: Stage): Input {
  return { kind: "put", value: `secret-${ledger.serial()}`.padEnd(random.pick([0, 0, 40]), ".") };
}

/** Half are plain. The others have bounds, a direction or folders: "/" makes one of each workload's keys. */
function drawSpan({ ledger, random }: Stage, prefix: string): Span {
  if (random.chance(0.5)) return { prefix };
  const keys = [...ledger.histories.keys()];
  return {
    prefix: random.pick([prefix, ""]),
    reverse: random.chance(0.5),
    ...(random.chance(0.25) && { start: random.pick(keys) }),
    ...(random.chance(0.25) && { end: random.pick(keys) }),
    ...(random.chance(0.7) && { delimiter: random.pick(["/", "/", "1", "/1"]) }),
  };
}

/** Pages through a prefix, and gives up at the first failure. */
async function listAll(stage: Stage, client: Client, prefix: string): Promise<void> {
  const { random } = stage;
  const query = { ...drawSpan(stage, prefix), limit: random.pick([1, 2, 3, 1000]), values: random.chance(0.6) };
  let page = await client.list({ ...query, after: null });
  while (page?.after) page = await client.list({ ...query, after: page.after, isPastFolder: page.isPastFolder });
}

/** Picks a condition, most often the last version that any client saw. */
function drawCondition({ ledger, random }: Stage, key: string): Condition {
  const seen = (ledger.histories.get(key) ?? []).flatMap(({ output }) =>
    output?.kind === "found" || output?.kind === "written" ? output.version : [],
  );
  const kind = random.weighted({ version: 4, absent: 1, present: 1 });
  return kind === "version" ? { kind, oneOf: seen.slice(-random.pick([1, 1, 2])) } : { kind };
}

function sometimesConditional(stage: Stage, key: string, input: Input, rate: number): Input {
  const isConditional = stage.config.mode === "consensus" && input.kind !== "get" && stage.random.chance(rate);
  return isConditional ? { ...input, condition: drawCondition(stage, key) } : input;
}

function drawPlain(stage: Stage): Input {
  const kind = stage.random.weighted({ get: 5, put: 5, delete: 1 });
  return kind === "put" ? freshPut(stage) : { kind };
}

/** Now and then a get is stale, and a write is a transaction, whose check is the write's condition if it can be. */
function sendSomehow({ config, random }: Stage, client: Client, key: string, input: Input): Promise<unknown> {
  if (input.kind === "get") return random.chance(0.25) ? client.readStale(key) : client.one(key, input);
  if (config.mode === "register" || !random.chance(0.1)) return client.one(key, input);
  const { condition, ...bare } = input;
  const version = condition?.kind === "version" ? condition.oneOf.at(-1) : undefined;
  return version ? client.transact([{ key, version }], [{ key, input: bare }]) : client.transact([], [{ key, input }]);
}

export function registers(stage: Stage): Workload {
  const { ledger, random } = stage;
  const keys = ledger.declare("register", random.whole(1, 3));
  return {
    step(client) {
      const key = random.pick(keys);
      return sendSomehow(stage, client, key, sometimesConditional(stage, key, drawPlain(stage), 0.4));
    },
  };
}

/** One write at a time, numbered by the writer, while the other clients read. */
export function soleWriter(stage: Stage): Workload {
  const [key] = stage.ledger.declare("sole", 1);
  let isWriting = false;
  return {
    async step(client) {
      if (isWriting || stage.random.chance(0.3)) return client.batch([get(key)]);
      isWriting = true;
      await client.batch([{ key, input: freshPut(stage), sequence: stage.ledger.serial() }]);
      isWriting = false;
    },
  };
}

export function patches(stage: Stage): Workload {
  const { ledger, random } = stage;
  const [log, text, document] = ledger.declare("patch", 3);
  const keys = random.shuffled([log, text, document]).slice(0, random.whole(1, 3));
  const member = (): string =>
    JSON.stringify({ [random.pick([..."abc"])]: random.chance(0.1) ? null : `secret-${ledger.serial()}` });
  function drawPatch(key: string): Input {
    if (key === document) return { kind: "merge-patch", value: member() };
    const value = `+${ledger.serial()};`;
    if (key === log || random.chance(0.3)) return { kind: "append", value };
    return random.chance(0.1) ? { kind: "increment", by: "1" } : { kind: "range", offset: random.whole(0, 12), value };
  }
  const drawPut = (key: string): Input =>
    key === document ? { kind: "put", value: `{"id":"secret-${ledger.serial()}"}` } : freshPut(stage);
  return {
    step(client) {
      const key = random.pick(keys);
      const isNew = ledger.histories.get(key)?.length === 0;
      const kind = isNew ? "put" : random.weighted({ patch: 12, get: 6, put: 1, delete: 0.3, list: 0.7 });
      if (kind === "list") return listAll(stage, client, "patch/");
      const input = kind === "patch" ? drawPatch(key) : kind === "put" ? drawPut(key) : { kind };
      return sendSomehow(stage, client, key, sometimesConditional(stage, key, input, 0.1));
    },
  };
}

export function counters(stage: Stage): Workload {
  const { ledger, random } = stage;
  const keys = ledger.declare("counter", random.pick([1, 1, 2]));
  const by = random.pick(["1", "1000000000"]);
  return {
    step: (client) =>
      sendSomehow(stage, client, random.pick(keys), random.chance(0.25) ? { kind: "get" } : { kind: "increment", by }),
  };
}

export function batches(stage: Stage): Workload {
  const { ledger, random } = stage;
  const keys = ledger.declare("batch", random.whole(2, 12));
  function drawStep() {
    const key = random.pick(keys);
    const appends = stage.config.mode === "consensus" && random.chance(0.25);
    const input: Input = appends ? { kind: "append", value: `+${ledger.serial()};` } : drawPlain(stage);
    return { key, input: sometimesConditional(stage, key, input, 0.15) };
  }
  return {
    step: (client) =>
      random.chance(0.2)
        ? listAll(stage, client, random.pick(["", "batch/", "batch/1"]))
        : client.batch(Array.from({ length: random.whole(2, 6) }, drawStep)),
  };
}

export function expiry(stage: Stage): Workload {
  const { ledger, random } = stage;
  const keys = ledger.declare("lease", random.whole(1, 3));
  return {
    step(client) {
      const key = random.pick(keys);
      const ttlMs = Math.round(random.spread(50, 4000));
      const kind = random.weighted({ get: 6, put: 2, lock: 2, touch: 2, append: 1, keep: 1, window: 2, list: 1 });
      if (kind === "list") return listAll(stage, client, "lease/");
      if (kind === "get") return client.one(key, { kind });
      if (kind === "touch") return client.one(key, { kind, ttlMs });
      if (kind === "keep") return sendSomehow(stage, client, key, { ...freshPut(stage), keepsExpiry: true });
      if (kind === "window") {
        const input: Input = random.chance(0.3) ? freshPut(stage) : { kind: "append", value: `+${ledger.serial()};` };
        return sendSomehow(stage, client, key, { ...input, newKeyTtlMs: ttlMs });
      }
      if (kind === "append") return client.one(key, { kind, value: `+${ledger.serial()};` });
      return client.one(key, { ...freshPut(stage), ttlMs, ...(kind === "lock" && { condition: { kind: "absent" } }) });
    },
  };
}

/** Creates and deletes keys, each in its turn, so that old tombstones lie still long enough to be purged. */
export function churn(stage: Stage): Workload {
  const { ledger, random } = stage;
  const keys = ledger.declare("churn", random.whole(4, 12));
  let turn = 0;
  return {
    async step(client) {
      const kind = random.weighted({ cycle: 4, get: 2, list: 2, clear: 0.6 });
      if (kind === "clear") return client.deletePrefix(random.pick(["churn/", "churn/1"]));
      if (kind === "list") return listAll(stage, client, "churn/");
      if (kind === "get") return client.one(random.pick(keys), { kind });
      await client.one(keys[(turn + 2) % keys.length], freshPut(stage));
      return client.one(keys[turn++ % keys.length], { kind: "delete" });
    },
  };
}
