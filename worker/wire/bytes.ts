const encoder = new TextEncoder();

// A byte-order mark is part of a value, so it must survive decoding.
const decoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

export const utf8 = (text: string): Uint8Array => encoder.encode(text);

/** Null if the bytes are not UTF-8. */
export function textOf(bytes: Uint8Array): string | null {
  try {
    return decoder.decode(bytes);
  } catch {
    return null;
  }
}

/** Encodes only when the length in UTF-16 leaves room for doubt. */
export function exceeds(text: string, limitBytes: number): boolean {
  return text.length > limitBytes || (3 * text.length > limitBytes && utf8(text).length > limitBytes);
}

/** The result fills its buffer, because a call to a node copies the whole buffer behind a view. */
export function concatenate(parts: readonly Uint8Array[]): Uint8Array {
  const [first] = parts;
  if (parts.length === 1 && first !== undefined && first.length === first.buffer.byteLength) return first;
  const whole = new Uint8Array(parts.reduce((bytes, part) => bytes + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    whole.set(part, offset);
    offset += part.length;
  }
  return whole;
}

/** Takes a time that depends only on the length of `offered`. */
export function isSameSecret(offered: Uint8Array, secret: Uint8Array): boolean {
  const sameLength = offered.length === secret.length;
  return crypto.subtle.timingSafeEqual(offered, sameLength ? secret : offered) && sameLength;
}
