import type { ListedKey, StoredValue, Version } from "./api.ts";
import { CoterieError } from "./error.ts";
import { BYTES_TYPE, type Bytes, decodeValue, toText } from "./value.ts";

/** Everything about a key but its value. */
export interface KeyInfo {
  readonly key: string;
  readonly version: Version;
  /** Of the value, in bytes. */
  readonly size: number;
  readonly contentType: string;
  readonly metadata: unknown;
  readonly expiresAt: Date | undefined;
}

/** A key with its value. */
export class Entry implements KeyInfo {
  readonly key: string;
  readonly version: Version;
  readonly size: number;
  readonly contentType: string;
  readonly metadata: unknown;
  readonly expiresAt: Date | undefined;
  readonly bytes: Bytes;

  constructor(info: Omit<KeyInfo, "size">, bytes: Bytes) {
    this.key = info.key;
    this.version = info.version;
    this.size = bytes.length;
    this.contentType = info.contentType;
    this.metadata = info.metadata;
    this.expiresAt = info.expiresAt;
    this.bytes = bytes;
  }

  text(): string {
    return toText(this.bytes);
  }

  /** `T` is the caller's claim, and is not checked. */
  json<T = unknown>(): T {
    return JSON.parse(this.text());
  }
}

export function infoFromJson({ key, version, size, contentType, metadata, expiresAt }: ListedKey): KeyInfo {
  return { key, version, size, contentType, metadata, expiresAt: expiresAt ? new Date(expiresAt) : undefined };
}

export function entryFromJson(key: string, version: Version, stored: Partial<StoredValue>): Entry {
  const { value = "", encoding, contentType = BYTES_TYPE } = stored;
  return new Entry(infoFromJson({ ...stored, key, version, contentType, size: 0 }), decodeValue(value, encoding));
}

export async function entryFromResponse(key: string, response: Response): Promise<Entry> {
  const bytes = new Uint8Array(await response.arrayBuffer());
  return new Entry(infoFromResponse(key, response), bytes);
}

export function infoFromResponse(key: string, { headers }: Response): KeyInfo {
  const version = headers.get("Coterie-Version");
  if (version === null) throw new CoterieError("bad_response", "The answer has no Coterie-Version. Check the URL.");
  const metadata = headers.get("Coterie-Metadata");
  return infoFromJson({
    key,
    version,
    size: Number(headers.get("Coterie-Size") ?? headers.get("Content-Length")),
    contentType: headers.get("Coterie-Content-Type") ?? headers.get("Content-Type") ?? BYTES_TYPE,
    metadata: metadata === null ? undefined : JSON.parse(metadata),
    expiresAt: headers.get("Coterie-Expires-At") ?? undefined,
  });
}
