import type { Version, WriteAnswer } from "./api.ts";
import { CONDITION_OPTIONS, type Conditional, conditionOf } from "./condition.ts";
import { type Connection, type Exchange, RESEND_OPTIONS, type ResendOptions, readJson } from "./connection.ts";
import { isFromCoterie, notCoterie } from "./endpoint.ts";
import { EXPIRY_OPTIONS, type Expiring, ttlOf } from "./expiry.ts";
import { knownOptions } from "./options.ts";
import { asciiJson } from "./value.ts";

export interface Attributes extends Expiring {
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

export const ATTRIBUTE_OPTIONS = [...EXPIRY_OPTIONS, "metadata"] as const;
const DELETE_OPTIONS = [...CONDITION_OPTIONS, ...RESEND_OPTIONS, "sequence"] as const;
export const PUT_OPTIONS = [...ATTRIBUTE_OPTIONS, "contentType", ...DELETE_OPTIONS] as const;

export type KeyCall = Pick<Exchange<unknown>, "method" | "query" | "headers" | "body" | "firstSent">;

/** A PUT or a PATCH. */
export function writeKey(connection: Connection, key: string, call: KeyCall, given?: PutOptions): Promise<WriteAnswer> {
  const options = knownOptions("A write", given, PUT_OPTIONS);
  return connection.send({ ...request(connection, key, call, options), read: readWritten });
}

export function deleteKey(connection: Connection, key: string, given?: DeleteOptions): Promise<void> {
  const options = knownOptions("delete", given, DELETE_OPTIONS);
  return connection.send({ ...request(connection, key, { method: "DELETE" }, options), read: readDeleted });
}

function request(
  connection: Connection,
  key: string,
  call: KeyCall,
  options: PutOptions,
): Omit<Exchange<unknown>, "read"> {
  const { metadata, contentType, ttlIf, sequence, idempotencyKey, signal } = options;
  const ifVersion = conditionOf(key, options);
  return {
    ...call,
    path: connection.keyPath(key),
    query: { ...call.query, ttl: ttlOf(options), ttlIf, sequence },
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

async function readWritten(response: Response): Promise<WriteAnswer> {
  const answer = await readJson<WriteAnswer | null>(response);
  if (typeof answer?.version !== "string") throw notCoterie(response, "has no version");
  return answer;
}

/** A proxy's sign-in page is a success too, and must not pass for a delete. */
async function readDeleted(response: Response): Promise<void> {
  await response.text();
  if (response.status !== 204 && !isFromCoterie(response)) throw notCoterie(response, "is not that of a delete");
}
