import type { Version } from "./api.ts";
import { type Connection, LONGEST_TIMER_MS, randomId } from "./connection.ts";
import { Deadline } from "./deadline.ts";
import { CoterieError, hasCode } from "./error.ts";
import type { LockLabel } from "./lock-holder.ts";
import { isTransient } from "./outcome.ts";
import { backOff } from "./pause.ts";
import { get } from "./read.ts";
import { Stopwatch } from "./stopwatch.ts";
import { TEXT_TYPE } from "./value.ts";
import { deleteKey, type PutOptions, writeKey } from "./write.ts";

/** A write that creates the key, and that may or may not have been applied. */
interface Claim {
  readonly id: string;
  readonly sent: Stopwatch;
}

/** By now no try of a claim is still on its way, and its receipt may be gone, so the key itself must tell. */
const OLDEST_CLAIM_MS = 30_000;
const LONGEST_RELEASE_MS = 10_000;

/** A key that holds a random id and expires unless it is renewed. */
export class Lease {
  /** The fencing token, once the work has been given one. Renewals record it. */
  fence: Version | null = null;
  readonly #connection: Connection;
  readonly #key: string;
  readonly #ttl: number;
  readonly #owner: string | null;
  readonly #id = randomId();
  #claim: Claim | null = null;
  /** Null unless the key was ours when we last heard. */
  #version: Version | null = null;
  /** Runs from the first try of the last write that succeeded. The key cannot expire sooner than a ttl after that. */
  #sent = new Stopwatch();
  #loss: CoterieError | undefined;

  constructor(connection: Connection, key: string, ttl: number, owner: string | null) {
    this.#connection = connection;
    this.#key = key;
    this.#ttl = ttl;
    this.#owner = owner;
  }

  get isLost(): boolean {
    return this.#loss !== undefined;
  }

  /** Creates the key, or throws `condition_failed` if another has. After any other failure it may be called again. */
  async claim(signal?: AbortSignal): Promise<Version> {
    signal?.throwIfAborted();
    if (this.#claim !== null && this.#claim.sent.elapsedMs > OLDEST_CLAIM_MS) {
      this.#version = await this.#ownVersion(signal);
      this.#sent = this.#claim.sent;
      this.#claim = null;
    }
    if (this.#version !== null) return this.#version;
    const earlier = this.#claim;
    const claim = earlier ?? { id: randomId(), sent: new Stopwatch() };
    this.#claim = claim;
    try {
      this.#version = await this.#put({ ifVersion: null, idempotencyKey: claim.id, signal }, earlier?.sent);
      this.#sent = claim.sent;
      this.#claim = null;
      return this.#version;
    } catch (error) {
      const refused = error instanceof CoterieError && error.code !== "outcome_unknown" && !signal?.aborted;
      // Only a failed condition binds the earlier tries too.
      if (refused && (earlier === null || error.code === "condition_failed")) this.#claim = null;
      throw error;
    }
  }

  async renew(signal?: AbortSignal): Promise<Version> {
    const sent = new Stopwatch();
    this.#version = await this.#asOwner((ifVersion) => this.#put({ ifVersion, signal }), signal);
    this.#sent = sent;
    return this.#version;
  }

  /** Never rejects: a failure must not hide the work's result, and the key expires by itself. */
  async release(): Promise<void> {
    const deadline = new Deadline();
    const { signal } = deadline;
    deadline.set(Math.min(this.#ttl * 1000, LONGEST_RELEASE_MS));
    for (let failures = 0; this.#claim !== null || this.#version !== null; failures++) {
      try {
        if (failures > 0) await backOff(failures, signal);
        // A read could miss a claim that is still on its way. A resend settles it.
        await this.claim(signal);
        await this.#asOwner((ifVersion) => deleteKey(this.#connection, this.#key, { ifVersion, signal }), signal);
        this.#version = null;
      } catch (error) {
        if (!(error instanceof CoterieError && isTransient(error))) break;
      }
    }
    deadline.end();
  }

  /** The time left until this share of the ttl has passed. */
  msUntil(share: number): number {
    return Math.min(this.#ttl * 1000 * share - this.#sent.elapsedMs, LONGEST_TIMER_MS);
  }

  lose(why: string, cause?: unknown): CoterieError {
    this.#loss ??= new CoterieError("lock_lost", `The lock ${JSON.stringify(this.#key)} was lost: ${why}.`, { cause });
    return this.#loss;
  }

  async #put(options: PutOptions, firstSent?: Stopwatch): Promise<Version> {
    const call = { method: "PUT", body: this.#id, headers: { "Content-Type": TEXT_TYPE }, firstSent } as const;
    const metadata: LockLabel = { owner: this.#owner, fence: this.fence };
    return (await writeKey(this.#connection, this.#key, call, { ...options, ttl: this.#ttl, metadata })).version;
  }

  /** A renewal whose answer was lost has moved the version, so a refusal is checked against the id. */
  async #asOwner<T>(write: (ifVersion: Version) => Promise<T>, signal?: AbortSignal): Promise<T> {
    while (this.#version !== null) {
      try {
        return await write(this.#version);
      } catch (error) {
        if (!hasCode(error, "condition_failed")) throw error;
        this.#version = await this.#ownVersion(signal);
      }
    }
    throw new CoterieError("condition_failed", "The lock has expired, or has another holder.", { status: 412 });
  }

  async #ownVersion(signal?: AbortSignal): Promise<Version | null> {
    const entry = await get(this.#connection, this.#key, { signal });
    return entry?.text() === this.#id ? entry.version : null;
  }
}
