import { Deployment } from "../workerd/deployment.ts";
import { pick } from "../workerd/workloads.ts";

/** One store of a cluster, with `scope` put before every key, so that workloads find it empty. Keeps each request. */
export class RecordedStore extends Deployment {
  history = [];
  #scope;

  #regions;

  /** Each request that names no region comes from one of `regions`, if any are given. */
  constructor(cluster, name, scope, regions = []) {
    const scoped = (path) => path.replace("/v1/default", `/v1/${name}`).replace(/\/keys\/|prefix=/, `$&${scope}`);
    super({ ...cluster, fetch: (path, init) => cluster.fetch(scoped(path), init) });
    this.#scope = scope;
    this.#regions = regions;
  }

  unscoped(key) {
    return key.slice(this.#scope.length);
  }

  async request(method, path, body, given) {
    const headers = this.#regions.length === 0 ? given : { "Coterie-Region": pick(this.#regions), ...given };
    const entry = { startMs: performance.now(), method, path, headers, body, status: "broken" };
    this.history.push(entry);
    try {
      const answer = await super.request(method, path, this.#scoped(body), headers);
      const { status, version, isLocal } = answer;
      Object.assign(entry, { status, version, isLocal, answer: answer.json ?? answer.text });
      return answer;
    } finally {
      entry.endMs = performance.now();
    }
  }

  /** A connection that a kill breaks leaves the request as unknown as a 504 does. */
  attempt(...request) {
    return this.request(...request).catch(() => this.cluster.miniflare.ready.then(() => ({ status: 504 })));
  }

  #scoped(body) {
    if (body?.ops === undefined) return body;
    const scoped = (items) => items?.map((item) => ({ ...item, key: this.#scope + item.key }));
    return { ops: scoped(body.ops), checks: scoped(body.checks) };
  }
}
