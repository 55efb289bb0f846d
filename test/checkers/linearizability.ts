/** One call. An operation with no `output` has an unknown outcome: it may take effect at any later time, or never. */
export interface Operation<Input, Output> {
  readonly input: Input;
  readonly output?: Output;
  /** On one clock for the whole history. Operations that touch at an instant count as concurrent. */
  readonly startMs: number;
  readonly endMs: number;
  /** An operation of the same request that must come first, if both outcomes are known. */
  readonly follows?: Operation<Input, Output>;
}

/** A sequential specification. The optional members only speed up the search. */
export interface Model<State, Input, Output> {
  readonly initial: State;
  /** The states that can follow, which are none if the output is impossible here. */
  step(state: State, operation: Operation<Input, Output>): readonly State[];
  /** Equal for equal states. */
  identify(state: State): string;
  /** True if the operation changes nothing, in whichever state it runs. */
  isRead?(operation: Operation<Input, Output>): boolean;
  /** If `step` accepts two ranked operations only in rank order, saying so saves trying the other. */
  rank?(operation: Operation<Input, Output>): string | undefined;
  /** Equal for unknown operations that have the same effect. */
  effect?(operation: Operation<Input, Output>): string | undefined;
}

export type Verdict<State, Input, Output> =
  | { readonly kind: "linearizable" }
  /** The longest order that works ends in `state`, where none of `stuck` can come next. */
  | { readonly kind: "violation"; readonly state: State; readonly stuck: readonly Operation<Input, Output>[] }
  /** The search ran out of steps. That is not a pass. */
  | { readonly kind: "undecided" };

/** A partial order of the history. */
interface Prefix<State> {
  readonly state: State;
  /** Known operations that may come next. All others that started before the last of these are placed. */
  readonly open: readonly number[];
  /** A bit for each unknown operation that has been placed. */
  readonly spent: bigint;
}

/** The prefixes that have placed the same number of known operations. */
interface Level<State> {
  readonly fresh: Prefix<State>[];
  /** Prefixes that have tried every known operation and have yet to try the unknown ones. */
  readonly stalled: Prefix<State>[];
  readonly seen: Map<string, bigint[]>;
}

/**
 * Decides whether a history has a legal sequential order.
 *
 * @example
 * checkLinearizable(register, [{ input: write(1), output: "ok", startMs: 0, endMs: 1 }]).kind; // "linearizable"
 */
export function checkLinearizable<State, Input, Output>(
  model: Model<State, Input, Output>,
  history: readonly Operation<Input, Output>[],
  maxSteps = 5_000_000,
): Verdict<State, Input, Output> {
  const quick = search(model, history, maxSteps / 50);
  if (quick.kind !== "undecided") return quick;
  // A search can get lost among the orders of many unknown operations, when a few of them were needed further back.
  // One that may place only a few can find an order, but its violations prove nothing.
  for (let mostUnknown = 1; mostUnknown <= 8; mostUnknown++) {
    const narrow = search(model, history, maxSteps, mostUnknown);
    if (narrow.kind === "linearizable") return narrow;
    if (narrow.kind === "undecided") break;
  }
  return search(model, history, maxSteps);
}

/**
 * Searches after Wing and Gong, remembering visited states as Lowe does. Unknown operations are tried last and fewest
 * first. Since they never have to happen, a prefix is dropped when another reached the same point with a subset of them.
 */
function search<State, Input, Output>(
  model: Model<State, Input, Output>,
  history: readonly Operation<Input, Output>[],
  maxSteps: number,
  mostUnknown = Number.POSITIVE_INFINITY,
): Verdict<State, Input, Output> {
  const sorted = history.toSorted((a, b) => a.startMs - b.startMs);
  const known = sorted.filter(({ output }) => output !== undefined);
  const unknown = sorted.filter((operation) => operation.output === undefined && !model.isRead?.(operation));
  const ranks = known.map((operation) => model.rank?.(operation));
  const effects = unknown.map((operation) => model.effect?.(operation));
  const levels: Level<State>[] = [];
  let steps = 0;

  const earliestEnd = (open: readonly number[]): number =>
    open.reduce((earliest, index) => Math.min(earliest, known[index].endMs), Number.POSITIVE_INFINITY);

  function reach(depth: number, state: State, waiting: readonly number[], spent: bigint): void {
    const open = [...waiting];
    let horizon = earliestEnd(open);
    for (let next = depth + open.length; next < known.length && known[next].startMs <= horizon; next++) {
      open.push(next);
      horizon = Math.min(horizon, known[next].endMs);
    }
    levels[depth] ??= { fresh: [], stalled: [], seen: new Map() };
    const { fresh, seen } = levels[depth];
    const point = `${open}/${model.identify(state)}`;
    const rivals = seen.get(point) ?? [];
    steps += 1 + (rivals.length >> 4);
    if (rivals.some((rival) => (rival & spent) === rival)) return;
    rivals.push(spent);
    seen.set(point, rivals);
    fresh.push({ state, open, spent });
  }

  function mayComeNext(index: number, open: readonly number[]): boolean {
    const rank = ranks[index];
    const outranks = (other: number): boolean => rank !== undefined && (ranks[other] ?? rank) < rank;
    return !open.some((other) => known[other] === known[index].follows || outranks(other));
  }

  /** Returns false if a read fitted as it stands, since nothing is gained by putting that off. */
  function placeKnown(depth: number, { state, open, spent }: Prefix<State>): boolean {
    const moves = open
      .filter((index) => mayComeNext(index, open))
      .flatMap((index) => model.step(state, known[index]).map((next) => ({ index, next })));
    const free = moves.find(({ index, next }) => next === state && model.isRead?.(known[index]));
    for (const { index, next } of free ? [free] : moves) {
      const waiting = open.filter((other) => other !== index);
      reach(depth + 1, next, waiting, spent);
    }
    return free === undefined;
  }

  function placeUnknown(depth: number, { state, open, spent }: Prefix<State>): void {
    if (spent.toString(2).replaceAll("0", "").length >= mostUnknown) return;
    const horizon = earliestEnd(open);
    const tried = new Set<string | undefined>();
    for (let index = 0; index < unknown.length && unknown[index].startMs <= horizon; index++) {
      const bit = 1n << BigInt(index);
      if (spent & bit || tried.has(effects[index])) continue;
      if (effects[index] !== undefined) tried.add(effects[index]);
      for (const next of model.step(state, unknown[index])) reach(depth, next, open, spent | bit);
    }
  }

  reach(0, model.initial, [], 0n);
  let furthest = levels[0].fresh[0];
  for (let depth = 0; depth >= 0; ) {
    if (levels.length > known.length) return { kind: "linearizable" };
    if (steps > maxSteps) return { kind: "undecided" };
    const { fresh, stalled } = levels[depth];
    const prefix = fresh.shift();
    if (prefix !== undefined) {
      const reached = levels.length;
      if (placeKnown(depth, prefix) && unknown.length > 0) stalled.push(prefix);
      if (levels.length > reached) furthest = levels[reached].fresh[0];
      if (levels[depth + 1]?.fresh.length) depth++;
    } else if (stalled.length > 0) {
      placeUnknown(depth, stalled.shift() as Prefix<State>);
    } else {
      depth--;
    }
  }
  return { kind: "violation", state: furthest.state, stuck: furthest.open.map((index) => known[index]) };
}
