import { env } from "cloudflare:workers";
import { TUNING } from "../../protocol/network/tuning.ts";
import * as deployed from "../../worker/index.ts";
import { bytesIn, meterStorage } from "./meter.ts";
import { NO_USAGE, STORED_PATH, USAGE_PATH } from "./usage.ts";

// The deployed Worker with counters around its objects. Production code carries none of this.

Object.assign(TUNING, env.TEST_TUNING);

/** By object id. Local objects share one isolate with the router, so the counts outlive evictions and drills. */
const meters = new Map();

function metered(NodeClass) {
  return class extends NodeClass {
    #meter;
    /** Storage shows no alarm while one is running. */
    #ringingSinceMs = null;

    constructor(state, objectEnv) {
      const id = String(state.id);
      if (!meters.has(id)) meters.set(id, { name: id, usage: { ...NO_USAGE } });
      const meter = meters.get(id);
      meter.name = state.id.name ?? meter.name;
      meterStorage(state.storage, meter.usage);
      super(state, objectEnv);
      this.#meter = meter;
    }

    async receive(wireVersion, site, request) {
      const { usage } = this.#meter;
      usage.calls += 1;
      usage.bytes += bytesIn([site, request]);
      const reply = await super.receive(wireVersion, site, request);
      usage.bytes += bytesIn(reply);
      return reply;
    }

    fetch(request) {
      this.#meter.usage.calls += 1;
      return super.fetch(request);
    }

    async alarm() {
      this.#meter.usage.alarms += 1;
      this.#ringingSinceMs = Date.now();
      try {
        await super.alarm();
      } finally {
        this.#ringingSinceMs = null;
      }
    }

    async stored() {
      const { storage } = this.ctx;
      const { usage } = this.#meter;
      const before = { ...usage };
      const tables = storage.sql.exec("SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT GLOB '_*'");
      const count = (table) => storage.sql.exec(`SELECT count(*) AS n FROM "${table}"`).one().n;
      const rows = Object.fromEntries(tables.toArray().map(({ name }) => [name, count(name)]));
      const keys = Array.from(storage.kv.list(), ([key]) => key);
      const alarmMs = (await storage.getAlarm()) ?? this.#ringingSinceMs;
      // Looking is free.
      usage.rowsRead = before.rowsRead;
      return { bytes: storage.sql.databaseSize, rows, keys, alarmMs };
    }
  };
}

export class Replica extends metered(deployed.Replica) {}
export class Witness extends metered(deployed.Witness) {}
export class Coordinator extends metered(deployed.Coordinator) {}
export class Combiner extends metered(deployed.Combiner) {}

export default {
  ...deployed.default,
  async fetch(request, workerEnv, context) {
    if (request.url.endsWith(USAGE_PATH)) {
      return Response.json(Object.fromEntries(Array.from(meters.values(), ({ name, usage }) => [name, usage])));
    }
    if (request.url.endsWith(STORED_PATH)) {
      const name = await request.text();
      const binding =
        name
          .split("/")
          .at(-1)
          .match(/replica|witness|combiner/)?.[0] ?? "coordinator";
      return Response.json(await workerEnv[binding.toUpperCase()].getByName(name).stored());
    }
    return deployed.default.fetch(request, workerEnv, context);
  },
};
