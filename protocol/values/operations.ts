import type { Version } from "./ballot.ts";
import type { Failure } from "./failure.ts";
import type { Bookmark, Span } from "./key-span.ts";
import type { Age } from "./time.ts";

/** What a key holds. */
export interface Entry {
  readonly value: Uint8Array;
  readonly contentType: string;
  /** JSON text. */
  readonly metadata?: string;
  readonly expiresAtMs?: number;
}

export type Patch =
  | { readonly kind: "merge-patch"; readonly body: Uint8Array }
  | { readonly kind: "json-patch"; readonly body: Uint8Array }
  | { readonly kind: "range"; readonly offset: number; readonly body: Uint8Array }
  | { readonly kind: "append"; readonly body: Uint8Array }
  /** `by` is a signed 64-bit integer in decimal. */
  | { readonly kind: "increment"; readonly by: string }
  | { readonly kind: "touch" };

/** An empty `oneOf` matches nothing. */
export type Condition =
  | { readonly kind: "absent" }
  | { readonly kind: "present" }
  | { readonly kind: "version"; readonly oneOf: readonly Version[] };

export interface Get {
  readonly kind: "get";
  readonly condition?: Condition;
}

/** At most one of these is given. The first release knows only `ttlMs`, and would ignore the others. */
export interface Expiry {
  readonly ttlMs?: number;
  /** Used only if the write creates the key. A key that exists keeps its expiry, or its lack of one. */
  readonly newKeyTtlMs?: number;
  /** Makes a put keep the expiry, as a patch does anyway. */
  readonly keepsExpiry?: true;
}

export interface Put extends Expiry {
  readonly kind: "put";
  readonly value: Uint8Array;
  readonly contentType: string;
  readonly metadata?: string;
  readonly condition?: Condition;
  /** Register mode: a sole writer's own counter. */
  readonly sequence?: number;
}

export interface Delete {
  readonly kind: "delete";
  readonly condition?: Condition;
  readonly sequence?: number;
}

/** Keeps the content type, and keeps the metadata and expiry unless it gives new ones. */
export interface Edit extends Expiry {
  readonly kind: "patch";
  readonly patch: Patch;
  /** Used only if the patch creates the key. */
  readonly contentType: string;
  readonly metadata?: string;
  readonly condition?: Condition;
}

export type Command = Get | Put | Delete | Edit;

export interface KeyedCommand {
  readonly key: string;
  readonly command: Command;
}

/** A client's `Idempotency-Key`, reduced to fixed-size digests. */
export interface Idempotency {
  /** 16 characters of base64url, from the header's value. */
  readonly id: string;
  /** 8 characters of base64url, from everything that the request asks for. */
  readonly fingerprint: string;
  /** `Coterie-Resend`: the time since the first try. */
  readonly resendAfterMs?: Age;
}

export interface Found {
  readonly kind: "found";
  readonly version: Version;
  readonly entry: Entry;
}

/** `version` is the tombstone's, if there is one. */
export interface Absent {
  readonly kind: "absent";
  readonly version: Version | null;
}

/** `counter` is the result of an increment. */
export interface Written {
  readonly kind: "written";
  readonly version: Version;
  readonly counter?: string;
}

export interface Deleted {
  readonly kind: "deleted";
}

export type Result = Found | Absent | Written | Deleted | Failure;

export interface ListQuery extends Span, Bookmark {
  /** Counts keys and folders together. */
  readonly limit: number;
  readonly values: boolean;
}

export interface Listed extends Omit<Entry, "value"> {
  readonly key: string;
  readonly version: Version;
  readonly size: number;
  readonly value?: Uint8Array;
  /** The key is listed only to show that this folder is not empty. */
  readonly folder?: string;
}

export interface Page extends Bookmark {
  readonly kind: "page";
  readonly keys: readonly Listed[];
  /** The `after` of the next page, or null at the end. */
  readonly after: string | null;
}

export type PrefixQuery = Pick<ListQuery, "prefix" | "after" | "limit">;

export interface PageDeleted {
  readonly kind: "page-deleted";
  readonly deleted: number;
  /** The `after` of the next page, or null at the end. */
  readonly after: string | null;
}

export interface Transaction {
  /** A null version means absent. */
  readonly checks: readonly { readonly key: string; readonly version: Version | null }[];
  readonly ops: readonly KeyedCommand[];
}

/** A get of a missing key is `absent` and fails nothing. Any other refusal fails the whole transaction. */
export interface Committed {
  readonly kind: "committed";
  readonly results: readonly Result[];
}

export interface WatchQuery {
  /** One key if `exact`, and otherwise a prefix. */
  readonly key: string;
  readonly exact: boolean;
  /** The position of the last event that the watcher saw. One that makes no sense gives a reset. */
  readonly position: string | null;
}

/** A position is printable ASCII and resumes the watch just after its event. */
export type WatchEvent =
  | { readonly kind: "put"; key: string; version: Version; entry: Entry; position: string }
  | { readonly kind: "delete"; key: string; version: Version; position: string }
  /** Changes may have been missed. The current state follows. */
  | { readonly kind: "reset"; position: string }
  /** Everything known so far has been sent. Comes after the current state, and then as the heartbeat. */
  | { readonly kind: "idle"; position: string }
  /** Ends the stream. */
  | Failure;
