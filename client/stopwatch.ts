/**
 * Measures time so that it never comes out short. The wall clock may step back, and the monotonic clock may stand
 * still while the machine sleeps, so whichever has run further counts.
 */
export class Stopwatch {
  readonly #wallMs = Date.now();
  readonly #monotonicMs = performance.now();

  get elapsedMs(): number {
    return Math.round(Math.max(0, Date.now() - this.#wallMs, performance.now() - this.#monotonicMs));
  }
}
