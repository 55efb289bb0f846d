import type { Version } from "./api.ts";
import type { CallOptions, Connection } from "./connection.ts";
import { CoterieError } from "./error.ts";
import { knownOptions } from "./options.ts";
import { get } from "./read.ts";
import { toBytes, toJson } from "./value.ts";

export interface LockHolder {
  /** The name that the holder gave, if any. */
  readonly owner: string | null;
  /** The holder's fencing token. Null if the lock was taken over plain HTTP or by a client that does not record it. */
  readonly token: Version | null;
  /** When the lock lapses unless it is renewed. */
  readonly expiresAt: Date | undefined;
}

/** A lock's metadata. Its value stays a random id, so two holders with one name are still two holders. */
export interface LockLabel {
  readonly owner: string | null;
  /** Null until the first renewal, since until then the key's own version is the token. */
  readonly fence: Version | null;
}

/** Leaves room in the metadata for the token. */
const OWNER_BYTES = 900;

export function checkOwner(owner: unknown): string | null {
  if (owner === undefined || owner === null) return null;
  if (typeof owner === "string" && toBytes(toJson(owner)).length - 2 <= OWNER_BYTES) return owner;
  throw new CoterieError("invalid_request", `A lock's owner must be a string of at most ${OWNER_BYTES} bytes.`);
}

export async function lockHolder(connection: Connection, key: string, given?: CallOptions): Promise<LockHolder | null> {
  const entry = await get(connection, key, knownOptions("lockHolder", given, ["signal"]));
  if (entry === null) return null;
  const { owner, fence } = (entry.metadata ?? {}) as Partial<Record<keyof LockLabel, unknown>>;
  return {
    owner: typeof owner === "string" ? owner : null,
    token: typeof fence === "string" ? fence : fence === null ? entry.version : null,
    expiresAt: entry.expiresAt,
  };
}
