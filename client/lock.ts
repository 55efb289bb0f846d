import type { Version } from "./api.ts";
import { LONGEST_TIMER_MS, randomId } from "./connection.ts";
import type { Coterie } from "./coterie.ts";
import { Deadline } from "./deadline.ts";
import { CoterieError, hasCode } from "./error.ts";
import { backOff, pause } from "./pause.ts";

export interface LockOptions {
  /** Whole seconds for which the lock outlives a holder that has died. By default, 30. */
  readonly ttl?: number;
  /** If false, a lock that is held fails at once with `condition_failed`. */
  readonly wait?: boolean;
  /** Stops the wait for the lock. Once the lock is held, it aborts the lock's own signal. */
  readonly signal?: AbortSignal;
}

export interface Lock {
  /** The fencing token. As a string, it sorts after that of every earlier holder. */
  readonly token: Version;
  /** Aborts when the lock may have passed to someone else. */
  readonly signal: AbortSignal;
}

/** The holder stops trusting its lease early, to allow for clocks that differ. */
const TRUSTED_SHARE = 0.9;
const RENEWAL_SHARE = 1 / 3;
const LONGEST_POLL_MS = 1000;

export async function withLock<T>(
  store: Coterie,
  key: string,
  work: (lock: Lock) => T | Promise<T>,
  options: LockOptions,
): Promise<T> {
  const lease = new Lease(store, key, options.ttl ?? 30);
  const token = await lease.acquire(options);
  const held = new Deadline(options.signal);
  const done = new AbortController();
  const keeping = lease.keep(held, done.signal);
  try {
    held.signal.throwIfAborted();
    const result = await work({ token, signal: held.signal });
    lease.assertHeld();
    return result;
  } finally {
    done.abort();
    await keeping;
    held.end();
    await lease.release();
  }
}

/** A key that holds a random owner id and expires unless it is renewed. */
class Lease {
  readonly #store: Coterie;
  readonly #key: string;
  readonly #ttl: number;
  readonly #owner = randomId();
  #version: Version = "";
  /** When the last write that succeeded was first sent. The key cannot expire sooner than a ttl after that. */
  #sentMs = 0;
  #loss: CoterieError | undefined;

  constructor(store: Coterie, key: string, ttl: number) {
    this.#store = store;
    this.#key = key;
    this.#ttl = ttl;
  }

  async acquire({ wait = true, signal }: LockOptions): Promise<Version> {
    for (let failures = 0; ; failures++) {
      try {
        this.#sentMs = Date.now();
        const options = { ifVersion: null, ttl: this.#ttl, signal };
        this.#version = (await this.#store.put(this.#key, this.#owner, options)).version;
        // A slow answer has used up the lease, and the work should not start on what is left.
        if (this.#msUntil(RENEWAL_SHARE) <= 0) await this.#renew(signal);
        return this.#version;
      } catch (error) {
        if (!wait || !hasCode(error, "condition_failed")) throw error;
      }
      await backOff(failures, signal, LONGEST_POLL_MS);
    }
  }

  /** Renews until `done`, and aborts `held` if it cannot. Never rejects. */
  async keep(held: Deadline, done: AbortSignal): Promise<void> {
    let cause: unknown;
    while (!done.aborted && this.#loss === undefined) {
      held.set(this.#msUntil(TRUSTED_SHARE), () => this.#lose("it could not be renewed in time", cause));
      try {
        await (cause === undefined ? pause(this.#msUntil(RENEWAL_SHARE), done) : backOff(1, done));
        await this.#renew(done);
        cause = undefined;
      } catch (error) {
        cause = error;
        if (hasCode(error, "condition_failed")) held.abort(this.#lose("it expired or was taken", error));
      }
    }
  }

  /** Looks at the clock as well, because work that never yields keeps timers from firing. */
  assertHeld(): void {
    if (this.#loss !== undefined || this.#msUntil(TRUSTED_SHARE) <= 0) throw this.#lose("it was not renewed in time");
  }

  /** A failure must not hide the work's result, and the key expires by itself. */
  async release(): Promise<void> {
    const signal = AbortSignal.timeout(Math.min(this.#ttl * 1000, LONGEST_TIMER_MS));
    await this.#asOwner((ifVersion) => this.#store.delete(this.#key, { ifVersion, signal }), signal).catch(() => {});
  }

  async #renew(signal?: AbortSignal): Promise<void> {
    const sentMs = Date.now();
    const extend = async (ifVersion: Version): Promise<void> => {
      this.#version = (await this.#store.put(this.#key, this.#owner, { ifVersion, ttl: this.#ttl, signal })).version;
    };
    await this.#asOwner(extend, signal);
    this.#sentMs = sentMs;
  }

  /** A renewal whose answer was lost has moved the version, so a refusal is checked against the owner id. */
  async #asOwner(write: (ifVersion: Version) => Promise<void>, signal?: AbortSignal): Promise<void> {
    for (;;) {
      try {
        return await write(this.#version);
      } catch (error) {
        if (!hasCode(error, "condition_failed")) throw error;
        const entry = await this.#store.get(this.#key, { signal });
        if (entry?.text() !== this.#owner) throw error;
        this.#version = entry.version;
      }
    }
  }

  #msUntil(share: number): number {
    return Math.min(this.#sentMs + this.#ttl * 1000 * share - Date.now(), LONGEST_TIMER_MS);
  }

  #lose(why: string, cause?: unknown): CoterieError {
    this.#loss ??= new CoterieError("lock_lost", `The lock ${JSON.stringify(this.#key)} was lost: ${why}.`, { cause });
    return this.#loss;
  }
}
