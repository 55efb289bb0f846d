/**
 * Standard headers that decide what a write does. A proxy may drop or rewrite them, and a write that lost its condition
 * would succeed with nobody the wiser. So each also travels under a name that proxies leave alone, and that copy counts.
 */
export const COPIED_HEADERS: readonly (readonly [name: string, copy: string])[] = [
  "Content-Type",
  "Content-Range",
  "If-Match",
  "If-None-Match",
  "Idempotency-Key",
].map((name) => [name, `Coterie-${name}`]);

export function withCopies(headers: Readonly<Record<string, string>>): Record<string, string> {
  const all = { ...headers };
  for (const [name, copy] of COPIED_HEADERS) {
    const value = headers[name];
    if (value !== undefined) all[copy] = value;
  }
  return all;
}
