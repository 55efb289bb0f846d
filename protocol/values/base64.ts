/** Small enough for a call's arguments. */
const CHUNK_BYTES = 8192;

export function toBase64(bytes: Uint8Array): string {
  // Workers have this built in, and Node 24 has not.
  const { toBase64: native } = bytes as { toBase64?: () => string };
  if (native) return native.call(bytes);
  let binary = "";
  for (let start = 0; start < bytes.length; start += CHUNK_BYTES) {
    binary += String.fromCharCode(...bytes.subarray(start, start + CHUNK_BYTES));
  }
  return btoa(binary);
}

export function fromBase64(text: string): Uint8Array {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = binary.charCodeAt(index);
  return bytes;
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
