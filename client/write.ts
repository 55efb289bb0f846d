import type { Version } from "./api.ts";
import type { Connection, Exchange, ResendOptions } from "./connection.ts";
import type { Call } from "./endpoint.ts";
import { toJson } from "./value.ts";

export interface Conditional {
  /** Write only if the key has this version. `"*"` means that it exists, and null that it does not. */
  readonly ifVersion?: Version | null;
}

export interface Attributes {
  /** Whole seconds until the key expires. */
  readonly ttl?: number;
  /** Any JSON, up to 1,024 bytes. */
  readonly metadata?: unknown;
}

export interface DeleteOptions extends Conditional, ResendOptions {
  /** Register mode: a sole writer's own rising counter, which saves a round. */
  readonly sequence?: number;
}

export interface PutOptions extends DeleteOptions, Attributes {
  readonly contentType?: string;
}

/** A patch keeps the key's expiry and metadata unless it gives new ones. */
export interface PatchOptions extends Conditional, Attributes, ResendOptions {}

export interface Written {
  readonly version: Version;
}

export type JsonPatch = readonly (
  | { readonly op: "add" | "replace" | "test"; readonly path: string; readonly value: unknown }
  | { readonly op: "remove"; readonly path: string }
  | { readonly op: "move" | "copy"; readonly path: string; readonly from: string }
)[];

/** The request for a write to one key. */
export function keyWrite(
  connection: Connection,
  key: string,
  call: Omit<Call, "path">,
  { ifVersion, ttl, metadata, contentType, sequence, idempotencyKey, signal }: PutOptions,
): Omit<Exchange<unknown>, "read"> {
  return {
    ...call,
    path: connection.keyPath(key),
    query: { ...call.query, ttl, sequence },
    headers: {
      ...call.headers,
      "Content-Type": contentType ?? call.headers?.["Content-Type"],
      "Coterie-Metadata": metadata === undefined ? undefined : asciiJson(metadata),
      "If-None-Match": ifVersion === null ? "*" : undefined,
      "If-Match": typeof ifVersion !== "string" ? undefined : ifVersion === "*" ? "*" : `"${ifVersion}"`,
    },
    writes: true,
    idempotencyKey,
    signal,
  };
}

function asciiJson(data: unknown): string {
  return toJson(data).replace(/[^ -~]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);
}
