/** A running store under test. Its operations only encode requests. */
export interface Subject {
  readonly port: number;
  get(key: string): string;
  put(key: string): string;
  batch(keys: readonly string[]): string;
  /** Puts every key, or none. */
  transaction(keys: readonly string[]): string;
  /** Gets the keys as they were at one moment. */
  snapshot(keys: readonly string[]): string;
  increment?(key: string): string;
  /** Resolves once background work is over, so that it takes no CPU from the next run. */
  quiet(): Promise<void>;
  stop(): Promise<void>;
}
