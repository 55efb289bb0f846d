import { type Edit, edited } from "./edits.ts";
import { checkLinearizable, type Model, type Operation } from "./linearizability.ts";

export type Condition =
  | { readonly kind: "absent" }
  | { readonly kind: "present" }
  | { readonly kind: "version"; readonly oneOf: readonly string[] };

export type Input = (
  | { readonly kind: "get" }
  | { readonly kind: "put"; readonly value: string }
  | { readonly kind: "delete" }
  | Edit
) & {
  readonly condition?: Condition;
  readonly ttlMs?: number;
  /** Counts only if the write creates the key. Otherwise the expiry stays. */
  readonly newKeyTtlMs?: number;
  readonly keepsExpiry?: true;
};

/**
 * A request that certainly had no effect and saw nothing, such as a 503, is left out of the history. Its value
 * then has no explanation if it ever shows.
 */
export type Output =
  /** A list without values gives no `value`. */
  | { readonly kind: "found"; readonly version: string; readonly value?: string }
  | { readonly kind: "absent"; readonly version?: string | null }
  | { readonly kind: "written"; readonly version: string; readonly counter?: string }
  | { readonly kind: "deleted" }
  | { readonly kind: "refused"; readonly code: "condition_failed" | "key_not_found" | "patch_failed" };

export type KeyOperation = Operation<Input, Output>;

interface State {
  readonly value: string | null;
  /** The highest version seen so far. */
  readonly version: string;
  /** False if the value came from a write whose version, which is higher, nobody has seen yet. */
  readonly exact: boolean;
  /** The value may be gone after the first time and must be gone after the second. */
  readonly expiry?: readonly [mayMs: number, mustMs: number];
}

/** Stands for every value that no read saw even the start of. */
const UNSEEN = "\u0000unseen";

/**
 * One key: its value, its expiry, and versions that rise with every write, also across deletion.
 * `skewMs` bounds how far any two clocks in the system differ.
 */
export function keyValueModel(history: readonly KeyOperation[], skewMs = 0): Model<State, Input, Output> {
  const blur = blurring(history);

  function lapses(state: State, { startMs, endMs }: KeyOperation): State[] {
    if (state.expiry === undefined || endMs < state.expiry[0]) return [state];
    const gone = { value: null, version: state.version, exact: false };
    return startMs > state.expiry[1] ? [gone] : [state, gone];
  }

  function write(state: State, operation: KeyOperation, value: string): State[] {
    const { input, output, startMs, endMs } = operation;
    const keeps = input.kind !== "put" || input.keepsExpiry || input.newKeyTtlMs !== undefined;
    const kept = keeps ? state.expiry : undefined;
    const ttlMs = input.ttlMs ?? (state.value === null ? input.newKeyTtlMs : undefined);
    const expiry: State["expiry"] = ttlMs === undefined ? kept : [startMs + ttlMs - skewMs, endMs + ttlMs + skewMs];
    if (output === undefined) return [{ value: blur(value), version: state.version, exact: false, expiry }];
    if (output.kind !== "written" || output.version <= state.version) return [];
    if (input.kind === "increment" && output.counter !== value) return [];
    return [{ value: blur(value), version: output.version, exact: true, expiry }];
  }

  function run(state: State, operation: KeyOperation): State[] {
    const { input, output } = operation;
    if (input.kind === "get") return read(state, output);
    if (input.kind === "delete") {
      const deleted = output === undefined || output.kind === "deleted";
      return deleted ? [{ value: null, version: state.version, exact: false }] : [];
    }
    const value = input.kind === "put" ? input.value : edited(state.value, input);
    return typeof value === "string" ? write(state, operation, value) : refuse(state, output, value.refusal);
  }

  return {
    initial: { value: null, version: "", exact: false },
    step: (before, operation) =>
      lapses(before, operation).flatMap((state) => {
        const { input, output } = operation;
        const failed = output?.kind === "refused" && output.code === "condition_failed";
        if (failed) return canFail(state, input.condition) ? [state] : [];
        return waysToMeet(state, input.condition).flatMap((met) => run(met, operation));
      }),
    identify: ({ value, version, exact, expiry }) =>
      `${version}/${exact}/${expiry}/${value === null ? "" : `=${value}`}`,
    isRead: ({ input, output }) => input.kind === "get" || output?.kind === "refused",
    rank: ({ output }) =>
      output && "version" in output && output.version ? `${output.version}\0${output.kind !== "written"}` : undefined,
    effect: ({ input }) => ((input.ttlMs ?? input.newKeyTtlMs) === undefined ? JSON.stringify(input) : undefined),
  };
}

/** Checks each key's history and describes every one that is not linearizable. */
export function checkKeys(histories: ReadonlyMap<string, readonly KeyOperation[]>, skewMs = 0): string[] {
  return [...histories].flatMap(([key, history]) => {
    const verdict = checkLinearizable(keyValueModel(history, skewMs), history);
    if (verdict.kind === "linearizable") return [];
    if (verdict.kind === "undecided") return [`the history of "${key}" is too tangled to decide`];
    const stuck = verdict.stuck.map(describeOperation).join("\n  ");
    return [`"${key}" is not linearizable: after ${JSON.stringify(verdict.state)}, nothing explains\n  ${stuck}`];
  });
}

export function describeOperation({ startMs, endMs, input, output }: KeyOperation): string {
  const outcome = output === undefined ? "unknown" : JSON.stringify(output);
  return `${startMs.toFixed(1)}..${endMs.toFixed(1)} ${JSON.stringify(input)} -> ${outcome}`;
}

function read(state: State, output: Output | undefined): State[] {
  if (output?.kind === "found") {
    const matches = state.value !== null && (output.value ?? state.value) === state.value;
    return matches ? withVersion(state, output.version) : [];
  }
  if (output?.kind !== "absent" || state.value !== null) return [];
  if (!output.version || output.version === state.version) return [state];
  return output.version > state.version ? [{ ...state, version: output.version }] : [];
}

function refuse(state: State, output: Output | undefined, code: string): State[] {
  return output?.kind === "refused" && output.code === code ? [state] : [];
}

function withVersion(state: State, version: string): State[] {
  if (state.exact) return version === state.version ? [state] : [];
  return version > state.version ? [{ ...state, version, exact: true }] : [];
}

function waysToMeet(state: State, condition: Condition | undefined): State[] {
  if (condition === undefined) return [state];
  if ((state.value === null) !== (condition.kind === "absent")) return [];
  return condition.kind === "version" ? condition.oneOf.flatMap((version) => withVersion(state, version)) : [state];
}

function canFail(state: State, condition: Condition | undefined): boolean {
  const unsure = condition?.kind === "version" && !state.exact;
  return unsure || waysToMeet(state, condition).length === 0;
}

/** Unknown appends can land in any order. Where values only grow, the orders that nobody read are all alike. */
function blurring(history: readonly KeyOperation[]): (value: string) => string {
  const onlyGrows = history.every(({ input }) => ["get", "put", "delete", "append", "touch"].includes(input.kind));
  if (!onlyGrows) return (value) => value;
  const seen = history.flatMap(({ output }) => (output?.kind === "found" ? (output.value ?? []) : [])).sort();
  return (value) => {
    let [low, high] = [0, seen.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (seen[middle] < value) low = middle + 1;
      else high = middle;
    }
    return seen[low]?.startsWith(value) ? value : UNSEEN;
  };
}
