/** What docs/api.md promises of every route, and of a watch's first byte. The soak's uploads take no time. */
const BOUND_MS = 10_000;

/** A late request gets this much longer, so that the breach can say whether an answer ever came. */
const PATIENCE_MS = 20_000;

/** Stands between the soak and a cluster, and notes each request that gets no answer within its bound. */
export class Timekeeper {
  breaches = [];
  /** The cluster, with its requests timed and its kills noted. */
  cluster;
  #real;
  /** When the latest kill was over, or infinity during one. */
  #upSinceMs = Number.NEGATIVE_INFINITY;

  constructor(cluster) {
    this.#real = cluster;
    this.cluster = {
      ...cluster,
      fetch: (path, init) => this.#fetch(path, init),
      crash: () => this.#restart(() => cluster.crash()),
      reconfigure: (stores) => this.#restart(() => cluster.reconfigure(stores)),
    };
  }

  async #restart(kill) {
    this.#upSinceMs = Number.POSITIVE_INFINITY;
    try {
      await kill();
    } finally {
      this.#upSinceMs = performance.now();
    }
  }

  async #fetch(path, init = {}) {
    const startMs = performance.now();
    const giveUp = new AbortController();
    const signal = AbortSignal.any([giveUp.signal, ...(init.signal ? [init.signal] : [])]);
    let isLate = false;
    const judge = () => {
      // A request that is sent during a restart does not arrive until workerd is up.
      const leftMs = Math.max(startMs, this.#upSinceMs) + BOUND_MS - performance.now();
      isLate = leftMs <= 0;
      timer = isLate ? setTimeout(() => giveUp.abort(), PATIENCE_MS) : setTimeout(judge, Math.min(leftMs, BOUND_MS));
    };
    let timer = setTimeout(judge, BOUND_MS);
    const breach = (what) => {
      const ms = Math.round(performance.now() - startMs);
      this.breaches.push(`${init.method ?? "GET"} ${path} ${what} after ${ms} ms`);
    };

    try {
      const response = await arrived(await this.#real.fetch(path, { ...init, signal }));
      if (isLate) breach(`was answered ${response.status} only`);
      return response;
    } catch (error) {
      const isExcused = init.signal?.aborted || this.#upSinceMs >= startMs;
      if (isLate) breach("had no answer");
      else if (!isExcused) breach(`broke with no kill (${error.cause ?? error})`);
      throw error;
    } finally {
      clearTimeout(timer);
    }
  }
}

/** Waits for the whole of an answer, or for the first bytes of a stream of events, and leaves it to be read. */
async function arrived(response) {
  if (response.body === null) return response;
  if (response.headers.get("Content-Type") !== "text/event-stream") {
    return new Response(await response.arrayBuffer(), response);
  }
  const reader = response.body.getReader();
  const { value: first } = await reader.read();
  reader.releaseLock();
  const chunks = async function* () {
    if (first !== undefined) yield first;
    yield* response.body;
  };
  return new Response(ReadableStream.from(chunks()), response);
}
