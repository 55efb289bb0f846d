import type { Version } from "./api.ts";
import type { Connection } from "./connection.ts";
import { Deadline } from "./deadline.ts";
import { CoterieError, hasCode } from "./error.ts";
import { Lease } from "./lease.ts";
import { checkOwner } from "./lock-holder.ts";
import { knownOptions } from "./options.ts";
import { isTransient } from "./outcome.ts";
import { backOff, pause } from "./pause.ts";

export interface LockOptions {
  /** Whole seconds for which the lock outlives a holder that has died. By default, 30. */
  readonly ttl?: number;
  /** A name for the holder, which `lockHolder` shows. Two callers with one name still exclude each other. */
  readonly owner?: string;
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

export const DEFAULT_LOCK_TTL = 30;

/** The holder stops trusting its lease early, to allow for clocks that differ. */
export const TRUSTED_SHARE = 0.9;
const RENEWAL_SHARE = 1 / 3;
const LONGEST_POLL_MS = 1000;

/** Timers stand still while a machine sleeps, so a holder looks at the clock this often. */
const LONGEST_NAP_MS = 1000;

/** How long a caller that gives up waits for the release. A Worker may cancel whatever is left after its response. */
const PARTING_MS = 1000;

export async function withLock<T>(
  connection: Connection,
  key: string,
  work: (lock: Lock) => T | Promise<T>,
  given: LockOptions | undefined,
): Promise<T> {
  const options = knownOptions("withLock", given, ["ttl", "owner", "wait", "signal"]);
  const ttl = Number(options.ttl ?? DEFAULT_LOCK_TTL);
  if (!(Number.isInteger(ttl) && ttl > 0)) {
    throw new CoterieError("invalid_request", "A lock's ttl must be whole seconds above zero.");
  }
  const lease = new Lease(connection, key, ttl, checkOwner(options.owner));
  const token = await acquire(lease, options).catch((error) => abandon(lease).then(() => Promise.reject(error)));
  lease.fence = token;
  const held = new Deadline(options.signal);
  const done = new AbortController();
  const keeping = keep(lease, held, done.signal);
  try {
    held.signal.throwIfAborted();
    const result = await work({ token, signal: held.signal });
    // Work that never yields keeps timers from firing, so the clock is asked as well.
    if (lease.isLost || lease.msUntil(TRUSTED_SHARE) <= 0) throw lease.lose("it was not renewed in time");
    return result;
  } finally {
    done.abort();
    await keeping;
    held.end();
    await lease.release();
  }
}

async function acquire(lease: Lease, { wait = true, signal }: LockOptions): Promise<Version> {
  // With no signal and no answer ever, a wrong URL would be an endless wait.
  let patient = signal !== undefined;
  for (let failures = 0; ; failures++) {
    try {
      const version = await lease.claim(signal);
      // A slow answer has used up the lease, and the work should not start on what is left.
      return lease.msUntil(RENEWAL_SHARE) > 0 ? version : await lease.renew(signal);
    } catch (error) {
      if (!wait || !(error instanceof CoterieError)) throw error;
      patient ||= error.status !== undefined;
      if (!hasCode(error, "condition_failed") && !(patient && isTransient(error))) throw error;
    }
    await backOff(failures, signal, LONGEST_POLL_MS);
  }
}

/** A claim that failed or was aborted may have been applied all the same. */
async function abandon(lease: Lease): Promise<void> {
  const parting = new Deadline();
  parting.set(PARTING_MS);
  await parting.race(lease.release()).catch(() => {});
  parting.end();
}

/** Renews until `done`, and aborts `held` if it cannot. Never rejects. */
async function keep(lease: Lease, held: Deadline, done: AbortSignal): Promise<void> {
  let cause: unknown;
  while (!done.aborted && !lease.isLost) {
    held.set(lease.msUntil(TRUSTED_SHARE), () => lease.lose("it could not be renewed in time", cause));
    try {
      await (cause === undefined ? untilRenewal(lease, done) : backOff(1, done));
      await lease.renew(done);
      cause = undefined;
    } catch (error) {
      cause = error;
      if (hasCode(error, "condition_failed")) held.abort(lease.lose("it expired or was taken", error));
    }
  }
}

async function untilRenewal(lease: Lease, done: AbortSignal): Promise<void> {
  do await pause(Math.min(Math.ceil(lease.msUntil(RENEWAL_SHARE)), LONGEST_NAP_MS), done);
  while (lease.msUntil(RENEWAL_SHARE) > 0);
}
