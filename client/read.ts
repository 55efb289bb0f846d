import type { CallOptions, Connection } from "./connection.ts";
import { type Entry, entryFromResponse, infoFromResponse, type KeyInfo } from "./entry.ts";
import { hasCode } from "./error.ts";
import { knownOptions } from "./options.ts";

export interface GetOptions extends CallOptions {
  /** `stale` asks only the nearest replica that answers, and so may miss recent writes. */
  readonly consistency?: "stale";
}

export const GET_OPTIONS = ["consistency", "signal"] as const;

export async function get(connection: Connection, key: string, options?: GetOptions): Promise<Entry | null> {
  const { consistency, signal } = knownOptions("get", options, GET_OPTIONS);
  const path = connection.keyPath(key);
  const read = (response: Response): Promise<Entry> => entryFromResponse(key, response);
  try {
    return await connection.send({ method: "GET", path, query: { consistency }, signal, read });
  } catch (error) {
    if (hasCode(error, "key_not_found")) return null;
    throw error;
  }
}

export async function head(connection: Connection, key: string, options?: GetOptions): Promise<KeyInfo | null> {
  const { consistency, signal } = knownOptions("head", options, GET_OPTIONS);
  const path = connection.keyPath(key);
  const read = async (response: Response): Promise<KeyInfo | null> =>
    lostItsLength(response) ? null : infoFromResponse(key, response);
  try {
    const info = await connection.send({ method: "HEAD", path, query: { consistency }, signal, read });
    if (info !== null) return info;
  } catch (error) {
    // A refused HEAD has no body to tell a missing key from a missing store, so GET must say which.
    if (!hasCode(error, "bad_response")) throw error;
  }
  const entry = await get(connection, key, { consistency, signal });
  if (entry === null) return null;
  const { version, size, contentType, metadata, expiresAt } = entry;
  return { key, version, size, contentType, metadata, expiresAt };
}

/**
 * Proxies drop a HEAD's length, set it to that of its empty body, or give the length after compression. They leave
 * `Coterie-Size` alone, but the first release does not send it.
 */
function lostItsLength({ headers }: Response): boolean {
  if (headers.has("Coterie-Size")) return false;
  return !/^[1-9]\d*$/.test(headers.get("Content-Length") ?? "") || headers.has("Content-Encoding");
}
