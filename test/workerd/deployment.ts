import type { Cluster } from "../harness/cluster.ts";

export const THREE = ["enam", "wnam", "weur"];
export const FIVE = [...THREE, "eeur", "apac"];

/** For tests that count rounds or alarms. On a busy machine a healthy replica may be late, which would add some. */
export const PATIENT = { stragglerMs: 5000, hedgeMinMs: 1000, noticeWaitMs: 30_000 };

const MOST_CHECKS = 10;

export const replica = (region, ordinal = 0) => `default/0/replica-${region}-${ordinal}`;

/** Sorted, as in a status. */
export const replicasIn = (regions) => regions.map((region) => replica(region)).sort();

export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

/** The store `default` of one cluster. It never retries, so a test sees every request that fails. */
export class Deployment {
  readonly cluster: Cluster;

  constructor(cluster) {
    this.cluster = cluster;
  }

  async request(method, path, body, headers = {}) {
    const json = typeof body === "object" && body !== null;
    const response = await this.cluster.fetch(`/v1/default${path}`, {
      method,
      body: json ? JSON.stringify(body) : body,
      headers: json ? { "Content-Type": "application/json", ...headers } : headers,
    });
    const text = await response.text();
    return {
      status: response.status,
      text,
      json: response.headers.get("Content-Type")?.includes("json") ? JSON.parse(text) : null,
      version: response.headers.get("Coterie-Version"),
      rounds: Number(response.headers.get("Coterie-Rounds")),
      isLocal: response.headers.get("Coterie-Read") === "local",
    };
  }

  async succeed(method, path, body, headers) {
    const answer = await this.request(method, path, body, headers);
    if (answer.status >= 300) throw new Error(`${method} ${path} gave ${answer.status}: ${answer.text}`);
    return answer;
  }

  async get(key) {
    const { status, text, json } = await this.request("GET", `/keys/${key}`);
    if (status !== 200 && json?.code !== "key_not_found") throw new Error(`GET ${key} gave ${status}: ${text}`);
    return status === 200 ? text : null;
  }

  put(key, value) {
    return this.succeed("PUT", `/keys/${key}`, value);
  }

  delete(key) {
    return this.succeed("DELETE", `/keys/${key}`);
  }

  async batch(ops) {
    const { results } = (await this.succeed("POST", "/batch", { ops })).json;
    const failed = results.find(({ status }) => status >= 300);
    if (failed) throw new Error(`An op of a batch failed: ${JSON.stringify(failed)}`);
    return results;
  }

  /** Writes `count` keys, and gives them as `contents` would. */
  async fill(count, prefix = "key-") {
    const entries = times(count, (index) => [`${prefix}${index}`, `value ${index}`]);
    await this.batch(entries.map(([key, value]) => ({ op: "put", key, value })));
    return Object.fromEntries(entries);
  }

  async list(prefix = "") {
    const listed = [];
    let resume = "";
    do {
      const { keys, cursor } = (await this.succeed("GET", `/keys?values=true&prefix=${prefix}${resume}`)).json;
      listed.push(...keys);
      resume = cursor && `&cursor=${encodeURIComponent(cursor)}`;
    } while (resume);
    return listed;
  }

  /** Every key and its value. */
  async contents() {
    return Object.fromEntries((await this.list()).map(({ key, value }) => [key, value]));
  }

  async drill(fault, target = {}) {
    return (await this.succeed("POST", "/drills", { fault, ...target })).json.nodes;
  }

  async drillEach(fault, nodes) {
    await Promise.all(nodes.map((node) => this.drill(fault, { node })));
  }

  /** The first shard's status. */
  async status() {
    return summary(await this.succeed("GET", "/status"));
  }

  /** The first shard's status after a check. */
  async check() {
    return summary(await this.succeed("POST", "/check"));
  }

  async shards() {
    return (await this.succeed("GET", "/status")).json.shards;
  }

  /** Checks until the store has the count that it is declared with. One check may run out of time first. */
  async growTo(count) {
    for (let checks = 0; checks < MOST_CHECKS; checks++) {
      const { shards } = (await this.succeed("POST", "/check")).json;
      if (shards.length === count && shards.every(({ of, available }) => of === count && available)) return;
    }
    throw new Error(`The store did not have ${count} shards after ${MOST_CHECKS} checks`);
  }

  redeploy(store) {
    return this.cluster.reconfigure({ default: store });
  }

  /** What nodes and routers logged of errors that they did not expect. */
  loggedErrors() {
    return this.cluster.logs.filter((line) => /event: .crash|Uncaught/.test(line));
  }

  /** Runs `clients` loops of `step` until `work` is done, and rejects if any step did. */
  async underLoad(clients, step, work) {
    let running = true;
    const loops = times(clients, async (client) => {
      for (let turn = 0; running; turn++) await step(client, turn);
    });
    const done = work().finally(() => {
      running = false;
    });
    const failed = (await Promise.allSettled([done, ...loops])).find(({ status }) => status === "rejected");
    if (failed) throw failed.reason;
  }
}

function summary({ json }) {
  const [shard] = json.shards;
  const members = (role) =>
    shard.nodes
      .filter((node) => node.member && node.role === role)
      .map(({ name }) => name)
      .sort();
  const node = (name) => shard.nodes.find((candidate) => candidate.name === name);
  return { ...shard, replicas: members("replica"), witnesses: members("witness"), node };
}
