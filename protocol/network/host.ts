import type { Site } from "../epochs/sites.ts";
import type { KeyFilter } from "../values/keys.ts";
import type { CacheBudget } from "./cache.ts";
import type { CallErrors } from "./call-errors.ts";
import type { Reply, Request } from "./messages.ts";
import type { TraceEvent } from "./trace.ts";
import type { Tuning } from "./tuning.ts";

export type Cancel = () => void;

export type Caller = <R extends Request>(to: Site, request: R) => Promise<Reply<R>>;

/** Everything that the protocol needs from the world. Workers provide one, and so does the simulator. */
export interface Host {
  readonly tuning: Tuning;
  /** Shared by everything in the isolate. */
  readonly caches: CacheBudget;
  /** Whether one request may carry another's messages. */
  readonly mergesCalls?: boolean;
  /** Milliseconds since 1970. It may be wrong by any amount. */
  now(): number;
  /** Uniform in [0, 1), with 53 bits. */
  random(): number;
  after(ms: number, action: () => void): Cancel;
  /**
   * May never settle. May reject whether or not the call ran, with a `CallError`.
   * The node is handed `to` along with the request, since it has no other way to learn its name.
   */
  call<R extends Request>(to: Site, request: R): Promise<Reply<R>>;
  /** The same `call`, for one pass of a node's background work. It keeps to one connection for each node. */
  pinned(): Caller;
  /**
   * Calls `onNudge` when the subscription opens, and after that whenever the replica changes a matching key or
   * its epoch. Calls `onLost` once if the subscription fails to open or breaks.
   */
  subscribe(to: Site, filter: KeyFilter, onNudge: () => void, onLost: () => void): Cancel;
  /** Lets work outlive the answer. It may still be cut short anywhere. */
  background(work: Promise<unknown>): void;
  /** Never given keys or values. */
  trace(event: TraceEvent, fields?: Readonly<Record<string, string | number | boolean | null>>): void;
}

export type SqlValue = string | number | Uint8Array | null;

/** One node's SQLite database. Statements with no `await` between them commit together. */
export interface Sql {
  /** Runs one statement. Blobs come back as `Uint8Array`. */
  run<Row = never>(statement: string, ...bindings: SqlValue[]): Row[];
  /** Undoes `work` if it throws. */
  transaction<T>(work: () => T): T;
  sizeBytes(): number;
}

/** What a node has beyond a router. */
export interface NodeHost extends Host {
  readonly sql: Sql;
  /** Has the node's `alarm` run at this time, in place of any earlier request. Survives a restart. */
  setAlarm(atMs: number): void;
  /** Whether one of the node's timers should have run by now. Until it has, the clock may be standing still. */
  isTimerDue(): boolean;
  /** Nudges the subscribers that follow any of these keys, or all of them if null. */
  nudge(keys: readonly string[] | null): void;
}

/** A replica, witness, coordinator or combiner. Each is built as `new Class(site, host)`. */
export interface Node {
  handle(request: Request): Reply<Request> | Promise<Reply<Request>>;
  /** If this gives a promise, the request is not handled, nor a bundle opened, until it resolves. */
  delay?(request: Request): Promise<void> | null;
  alarm(): Promise<void>;
}

export function sleep(host: Host, ms: number): Promise<void> {
  return new Promise((resolve) => host.after(ms, resolve));
}

/** Resolves with undefined if the work fails or takes too long. */
export function within<T>(host: Host, ms: number, work: Promise<T>): Promise<T | undefined> {
  return new Promise((resolve) => {
    const cancel = host.after(Math.max(0, ms), () => resolve(undefined));
    work.then(resolve, () => resolve(undefined)).then(cancel);
  });
}

/** The host for one pass of background work, whose errors go to `errors`. */
export function forOnePass(host: Host, errors?: CallErrors): Host {
  const call = host.pinned();
  return {
    tuning: host.tuning,
    caches: host.caches,
    random: host.random,
    now: () => host.now(),
    after: (ms, action) => host.after(ms, action),
    call: (to, request) =>
      call(to, request).catch((error) => {
        errors?.note(to, error);
        throw error;
      }),
    pinned: () => call,
    subscribe: (...parameters) => host.subscribe(...parameters),
    background: (work) => host.background(work),
    trace: (event, fields) => host.trace(event, fields),
  };
}
