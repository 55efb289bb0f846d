import { type Cluster, type ClusterOptions, startCluster } from "../../harness/cluster.ts";
import { Deployment } from "../../workerd/deployment.ts";
import { encodeRequest } from "../load/connection.ts";
import { VALUE } from "../load/workloads.ts";
import { until } from "../until.ts";
import type { Subject } from "./subject.ts";

const putOp = (key: string): string => `{"op":"put","key":"${key}","value":"${VALUE}"}`;
const getOp = (key: string): string => `{"op":"get","key":"${key}"}`;

/** A Worker that serves Coterie's data routes for the store `default`. */
class WorkerSubject implements Subject {
  readonly cluster: Cluster;
  readonly port: number;
  readonly #authorization: string;

  constructor(cluster: Cluster) {
    this.cluster = cluster;
    this.port = Number(new URL(cluster.url).port);
    this.#authorization = `Authorization: Bearer ${cluster.token}\r\n`;
  }

  request(method: string, path: string, body?: string, type = "text/plain", condition = ""): string {
    const headers = body === undefined ? this.#authorization : `${this.#authorization}Content-Type: ${type}\r\n`;
    return encodeRequest(method, `/v1/default${path}`, headers + condition, body);
  }

  get(key: string): string {
    return this.request("GET", `/keys/${key}`);
  }

  put(key: string): string {
    return this.request("PUT", `/keys/${key}`, VALUE);
  }

  increment(key: string): string {
    return this.request("PATCH", `/keys/${key}?op=increment`, "1");
  }

  batch(keys: readonly string[]): string {
    return this.#post("/batch", keys.map(putOp));
  }

  transaction(keys: readonly string[]): string {
    return this.#post("/txn", keys.map(putOp));
  }

  snapshot(keys: readonly string[]): string {
    return this.#post("/txn", keys.map(getOp));
  }

  #post(path: string, ops: readonly string[]): string {
    return this.request("POST", path, `{"ops":[${ops.join(",")}]}`, "application/json");
  }

  async quiet(): Promise<void> {}

  stop(): Promise<void> {
    return this.cluster.stop();
  }
}

export class Coterie extends WorkerSubject {
  /** For whatever is not timed. */
  readonly admin = new Deployment(this.cluster);

  putIfAbsent(key: string): string {
    return this.request("PUT", `/keys/${key}`, VALUE, "text/plain", "If-None-Match: *\r\n");
  }

  override quiet(): Promise<void> {
    return until("the replicas converge", async () => {
      const { nodes } = await this.admin.status();
      return nodes.every(({ member, behind }) => !member || behind === 0);
    });
  }
}

export const WITH_DRILLS = { COTERIE_DRILLS: "on" };

/** By default it runs as `wrangler.toml` deploys it: three voting replicas, and no drills. */
export async function startCoterie(options: ClusterOptions = {}): Promise<Coterie> {
  return new Coterie(await startCluster({ ...options, vars: { COTERIE_DRILLS: "off", ...options.vars } }));
}

export async function startSingleObject(options: ClusterOptions = {}): Promise<Subject> {
  const entry = "test/bench/subjects/single-object-worker.ts";
  return new WorkerSubject(await startCluster({ ...options, entry, objects: { SINGLE: "SingleObject" } }));
}

export async function startBareCopies(options: ClusterOptions = {}): Promise<Subject> {
  const entry = "test/bench/subjects/bare-copies-worker.ts";
  const subject = new WorkerSubject(await startCluster({ ...options, entry, objects: { COPY: "BareCopy" } }));
  // Copies with no rules could not agree on a count.
  return Object.assign(subject, { increment: undefined });
}
