import { checkKeys, type KeyOperation, type Output } from "./key-value.ts";

/** A request as its client lived it. `output` is missing if it was told nothing definite. */
export interface Attempt extends KeyOperation {
  /** The store promised that it had no effect. Until that answer, it could still have had one. */
  readonly isVoid?: boolean;
}

/** What a copy of the store holds, and the stretch of time in which its instant must lie. */
export interface Copy {
  readonly fromMs: number;
  readonly untilMs: number;
  readonly read: (key: string, atMs: number) => Output;
}

/**
 * Looks for one instant at which the store could have stopped and been left with this copy: every request answered
 * by then has had its effect, none begun later has, and the rest may have or not.
 */
export function checkInstant(attempts: ReadonlyMap<string, readonly Attempt[]>, copy: Copy, skewMs = 0): string[] {
  const { fromMs, untilMs } = copy;
  // Between two starts, the earliest instant asks least.
  const starts = [...attempts.values()].flat().map(({ startMs }) => startMs);
  const instants = new Set([fromMs, ...starts.filter((ms) => fromMs < ms && ms <= untilMs)]);
  let fewest: string[] | undefined;
  for (const atMs of instants) {
    const histories = Array.from(attempts, ([key, all]) => {
      const read: KeyOperation = { input: { kind: "get" }, output: copy.read(key, atMs), startMs: atMs, endMs: atMs };
      return [key, [...stoppedAt(all, atMs), read]] as const;
    });
    const faults = checkKeys(new Map(histories), skewMs);
    if (faults.length === 0) return [];
    if (fewest === undefined || faults.length < fewest.length) fewest = faults;
  }
  return [`no instant in ${fromMs.toFixed(1)}..${untilMs.toFixed(1)} explains a backup. At best, ${fewest?.[0]}`];
}

function stoppedAt(attempts: readonly Attempt[], atMs: number): KeyOperation[] {
  return attempts.flatMap((attempt) => {
    const { input, startMs, endMs, isVoid } = attempt;
    if (endMs < atMs) return isVoid ? [] : attempt;
    return startMs > atMs || input.kind === "get" ? [] : { input, startMs, endMs: Number.POSITIVE_INFINITY };
  });
}
