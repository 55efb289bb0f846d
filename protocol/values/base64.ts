type Alphabet = "base64" | "base64url";

/** Workers have these built in, and Node 24, where the simulator runs, has not. */
const native = Uint8Array as {
  fromBase64?(text: string, options: { alphabet: Alphabet }): Uint8Array;
  prototype: { toBase64?(): string };
};

/** Small enough for a call's arguments. */
const CHUNK_BYTES = 8192;

export function toBase64(bytes: Uint8Array): string {
  if (native.prototype.toBase64) return native.prototype.toBase64.call(bytes);
  let binary = "";
  for (let start = 0; start < bytes.length; start += CHUNK_BYTES) {
    binary += String.fromCharCode(...bytes.subarray(start, start + CHUNK_BYTES));
  }
  return btoa(binary);
}

export function toBase64Url(bytes: Uint8Array): string {
  return toBase64(bytes).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}

/** Throws if the text is not base64. */
export function fromBase64(text: string, alphabet: Alphabet = "base64"): Uint8Array {
  if (native.fromBase64) return native.fromBase64(text, { alphabet });
  const binary = atob(alphabet === "base64" ? text : text.replaceAll("-", "+").replaceAll("_", "/"));
  const bytes = new Uint8Array(binary.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = binary.charCodeAt(index);
  return bytes;
}

/** For text from outside. Null if it is not base64. */
export function parseBase64(text: string, alphabet?: Alphabet): Uint8Array | null {
  try {
    return fromBase64(text, alphabet);
  } catch {
    return null;
  }
}

/** JSON that keeps byte arrays. For the protocol's own types, none of which has a member named "base64". */
export function toJson(value: unknown): string {
  return JSON.stringify(value, function (this: Record<string, unknown>, name, member) {
    const original = this[name];
    return original instanceof Uint8Array ? { base64: toBase64(original) } : member;
  });
}

export function fromJson<T>(json: string): T {
  return JSON.parse(json, (_, member) => (typeof member?.base64 === "string" ? fromBase64(member.base64) : member));
}
