/** An abort signal that follows another, and also fires when its timer runs out. Always `end` it. */
export class Deadline {
  readonly #controller = new AbortController();
  readonly #outer: AbortSignal | undefined;
  readonly #follow = (): void => this.abort(this.#outer?.reason);
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(outer?: AbortSignal) {
    this.#outer = outer;
    if (outer?.aborted) this.#follow();
    outer?.addEventListener("abort", this.#follow);
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  /** Replaces the timer. */
  set(ms: number, reason: () => Error = () => new Error(`nothing came for ${ms} ms`)): void {
    this.clear();
    this.#timer = setTimeout(() => this.abort(reason()), ms);
  }

  clear(): void {
    if (this.#timer !== undefined) clearTimeout(this.#timer);
  }

  abort(reason?: unknown): void {
    this.#controller.abort(reason);
  }

  /** Settles as `work` does, or rejects on abort even if `work` ignores the signal, as a service binding may. */
  race<T>(work: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const abort = (): void => reject(this.signal.reason);
      if (this.signal.aborted) abort();
      this.signal.addEventListener("abort", abort);
      work.then(resolve, reject).finally(() => this.signal.removeEventListener("abort", abort));
    });
  }

  end(): void {
    this.clear();
    this.#outer?.removeEventListener("abort", this.#follow);
  }
}
