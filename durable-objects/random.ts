/** Filled in bulk, because a call into the runtime costs far more than the bytes it returns. */
const pool = new Uint32Array(512);
let used = pool.length;

/** Uniform in [0, 1), with 53 bits. Incarnations and proposer ids come from here, so they must never repeat. */
export function random(): number {
  if (used === pool.length) {
    crypto.getRandomValues(pool);
    used = 0;
  }
  const high = (pool[used++] as number) >>> 11;
  const low = pool[used++] as number;
  return (high * 2 ** 32 + low) / 2 ** 53;
}
