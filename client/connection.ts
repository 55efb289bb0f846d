import { Deadline } from "./deadline.ts";
import { type Call, ENDPOINT_OPTIONS, Endpoint, type EndpointOptions, notCoterie, percentEncode } from "./endpoint.ts";
import { CoterieError } from "./error.ts";
import { knownOptions } from "./options.ts";
import { afterTries, isTransient } from "./outcome.ts";
import { backOff } from "./pause.ts";
import { Stopwatch } from "./stopwatch.ts";
import { JSON_TYPE, toJson } from "./value.ts";

export interface CoterieOptions extends EndpointOptions {
  /** Further tries after a failure that may pass. By default, 4. */
  readonly retries?: number;
  /** For each try. By default 15 seconds, since the Worker answers within 10. */
  readonly timeoutMs?: number;
}

export interface CallOptions {
  /** Stops waiting, and rejects with the signal's reason. A write that was sent may still happen. */
  readonly signal?: AbortSignal;
}

export interface ResendOptions extends CallOptions {
  /** Replaces the random key, so that another process can repeat this write safely. */
  readonly idempotencyKey?: string;
}

export const CLIENT_OPTIONS = [...ENDPOINT_OPTIONS, "store", "retries", "timeoutMs"] as const;
export const RESEND_OPTIONS = ["idempotencyKey", "signal"] as const;

export interface Exchange<T> extends Call, ResendOptions {
  /** Set if an earlier exchange left this `idempotencyKey` in doubt, which makes every try of this one a resend. */
  readonly firstSent?: Stopwatch;
  /** Set for a write whose route takes no `Idempotency-Key`. */
  readonly keyless?: boolean;
  /** Whether an answer that succeeded as a whole refused all of its writes as `unsupported`. */
  readonly isUnsupported?: (answer: T) => boolean;
  readonly read: (response: Response) => Promise<T>;
}

export interface Try<T> {
  readonly outcome: T | CoterieError;
  /** Whether sending the request again cannot apply it twice. */
  readonly repeatable: boolean;
}

/** The longest delay that `setTimeout` honours. */
export const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Sends requests to one store, and decides which to send again. */
export class Connection {
  readonly endpoint: Endpoint;
  readonly storePath: string;
  readonly retries: number;
  readonly timeoutMs: number;
  /** False once the store has shown that it is in register mode, which keeps no receipts. */
  #keepsReceipts = true;

  constructor(given: CoterieOptions) {
    const options = knownOptions("The client", given, CLIENT_OPTIONS);
    const { store = "default", retries = 4, timeoutMs = 15_000 } = options;
    if (!(retries >= 0 && timeoutMs > 0)) {
      throw new CoterieError("invalid_request", "retries must be zero or more, and timeoutMs above zero.");
    }
    this.endpoint = new Endpoint(options);
    this.storePath = `/v1/${pathSegment(store, "store's name")}`;
    this.retries = retries;
    this.timeoutMs = Math.min(timeoutMs, LONGEST_TIMER_MS);
  }

  keyPath(key: string): string {
    return `${this.storePath}/keys/${pathSegment(key, "key")}`;
  }

  /** The call that posts `data` to one of the store's routes. */
  post(route: string, data: unknown): Call {
    const headers = { "Content-Type": JSON_TYPE };
    return { method: "POST", path: `${this.storePath}/${route}`, headers, body: toJson(data) };
  }

  async send<T>(exchange: Exchange<T>): Promise<T> {
    let failure: CoterieError | undefined;
    for await (const { outcome, repeatable } of this.tries(exchange)) {
      if (!(outcome instanceof CoterieError)) return outcome;
      failure = exchange.writes ? afterTries(failure, outcome) : outcome;
      if (!isTransient(outcome) || (failure.code === "outcome_unknown" && !repeatable)) break;
    }
    throw failure;
  }

  /** Tries again each time the consumer asks, after a pause and until the retries run out. */
  async *tries<T>(exchange: Exchange<T>): AsyncGenerator<Try<T>, void> {
    const { writes, keyless, idempotencyKey, firstSent, signal } = exchange;
    let id = writes && !keyless ? (idempotencyKey ?? (this.#keepsReceipts ? randomId() : undefined)) : undefined;
    const isUnsupported = (outcome: T | CoterieError): boolean =>
      outcome instanceof CoterieError ? outcome.code === "unsupported" : exchange.isUnsupported?.(outcome) === true;
    const sent = firstSent ?? new Stopwatch();
    for (let failures = 0; failures <= this.retries; failures++) {
      if (failures > 0) await backOff(failures, signal);
      const resend = id !== undefined && (failures > 0 || firstSent) ? String(sent.elapsedMs) : undefined;
      let outcome = await this.#try(exchange, { "Idempotency-Key": id, "Coterie-Resend": resend });
      if (id !== undefined && idempotencyKey === undefined && isUnsupported(outcome)) {
        // Register mode refuses the header before it does anything, so it refused every earlier try as well.
        id = undefined;
        outcome = await this.#try(exchange, {});
        if (!(outcome instanceof CoterieError || isUnsupported(outcome))) this.#keepsReceipts = false;
      }
      yield { outcome, repeatable: !writes || id !== undefined };
    }
  }

  async #try<T>(exchange: Exchange<T>, headers: Call["headers"]): Promise<T | CoterieError> {
    exchange.signal?.throwIfAborted();
    const deadline = new Deadline(exchange.signal);
    deadline.set(this.timeoutMs);
    try {
      const call = { ...exchange, headers: { ...exchange.headers, ...headers } };
      const outcome = await this.endpoint.try(call, deadline, exchange.read);
      if (outcome instanceof CoterieError) exchange.signal?.throwIfAborted();
      return outcome;
    } finally {
      deadline.end();
    }
  }
}

export async function readJson<T>(response: Response): Promise<T> {
  const text = await response.text();
  try {
    return JSON.parse(text);
  } catch (cause) {
    throw notCoterie(response, "is not JSON", cause);
  }
}

/** `crypto.randomUUID` is missing from pages that are not served over HTTPS. */
export function randomId(): string {
  return Array.from(crypto.getRandomValues(new Uint8Array(16)), (byte) => byte.toString(16).padStart(2, "0")).join("");
}

/** A URL parser would fold these away, and the request would reach another route. */
function pathSegment(text: string, what: string): string {
  if (typeof text === "string" && !["", ".", ".."].includes(text)) return percentEncode(text, what);
  throw new CoterieError("invalid_request", `The ${what} must be a string other than "", "." and "..".`);
}
