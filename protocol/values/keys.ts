/** Which keys a watcher follows. */
export interface KeyFilter {
  readonly key: string;
  readonly exact: boolean;
}

/** A lone surrogate, which no user's key can contain. Stored as the byte 0xFF, which UTF-8 never uses. */
const INTERNAL = "\ud800";
const INTERNAL_BYTE = 0xff;

const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

export const transactionKey = (id: string): string => `${INTERNAL}t/${id}`;
export const answerKey = (attempt: string, part: number): string => `${INTERNAL}a/${attempt}/${part}`;
export const selectionKey = (id: string): string => `${INTERNAL}s/${id}`;
export const revocationKey = (id: string): string => `${INTERNAL}r/${id}`;
/** Written after each revocation, so that one read shows whether there has been any. */
export const REVOCATIONS_HEAD = `${INTERNAL}revocations`;
export const isRevocationKey = (key: string): boolean => key.startsWith(`${INTERNAL}r/`);
export const isTransactionKey = (key: string): boolean => key.startsWith(`${INTERNAL}t/`);

export function isUserKey(key: string): boolean {
  // U+10000 to U+103FF also begin with this surrogate, but there it is half of a pair.
  return key.codePointAt(0) !== INTERNAL.charCodeAt(0);
}

export function encodeKey(key: string): Uint8Array {
  return isUserKey(key) ? encoder.encode(key) : Uint8Array.of(INTERNAL_BYTE, ...encoder.encode(key.slice(1)));
}

export function decodeKey(bytes: Uint8Array): string {
  return bytes[0] === INTERNAL_BYTE ? INTERNAL + decoder.decode(bytes.subarray(1)) : decoder.decode(bytes);
}

/** The stored keys that a filter selects and that sort after `after`, as a half-open range. A user's filter selects no internal key. */
export function keyRange(filter: KeyFilter, after: string | null): [from: Uint8Array, below: Uint8Array] {
  const start = encodeKey(filter.key);
  const isPastStart = after !== null && compareKeys(after, filter.key) >= 0;
  return [
    isPastStart ? Uint8Array.of(...encodeKey(after), 0) : start,
    Uint8Array.of(...start, filter.exact ? 0 : INTERNAL_BYTE),
  ];
}

/** UTF-8 byte order, which differs from JavaScript's order above U+D7FF. */
export function compareKeys(a: string, b: string): number {
  const shared = Math.min(a.length, b.length);
  for (let index = 0; index < shared; index++) {
    if (a.charCodeAt(index) !== b.charCodeAt(index)) return (a.codePointAt(index) ?? 0) - (b.codePointAt(index) ?? 0);
  }
  return a.length - b.length;
}

/** FNV-1a over UTF-16 units, then MurmurHash3's final mix. It places stored data, so it can never change. */
export function hashKey(key: string): number {
  let hash = 0x811c9dc5;
  for (let index = 0; index < key.length; index++) hash = Math.imul(hash ^ key.charCodeAt(index), 0x01000193);
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return (hash ^ (hash >>> 16)) >>> 0;
}

export function shardOf(key: string, shards: number): number {
  return shards === 1 ? 0 : hashKey(key) % shards;
}
