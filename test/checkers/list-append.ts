import { DependencyGraph } from "./dependency-graph.ts";

/** No element is appended to one key twice. */
export type ListStep =
  | { readonly kind: "append"; readonly key: string; readonly element: string }
  | { readonly kind: "read"; readonly key: string; readonly elements: readonly string[] };

/** Only a committed transaction has reads. A single-key operation is a transaction of one step. */
export interface ListTransaction {
  readonly outcome: "committed" | "aborted" | "unknown";
  readonly steps: readonly ListStep[];
  readonly startMs: number;
  readonly endMs: number;
}

/**
 * Checks strict serializability in the manner of Kingsbury and Alvaro's Elle. The longest read of a list gives the
 * order of its writes, which gives every dependency. With real-time edges added, there must be no cycle.
 * Returns the anomalies.
 */
export function checkListAppend(history: readonly ListTransaction[]): string[] {
  const graph = new DependencyGraph();
  const accesses = history.flatMap(({ steps }, id) => steps.map((step) => ({ id, step })));
  const byKey = Map.groupBy(accesses, ({ step }) => step.key);
  const anomalies = [...byKey].flatMap(([key, ofKey]) => addDependencies(graph, history, key, ofKey));
  if (anomalies.length > 0) return anomalies;
  addRealTime(graph, history);
  const cycle = graph.findCycle()?.filter(({ from }) => from < history.length);
  if (cycle === undefined) return [];
  const lines = cycle.map(({ from, label }) => `${JSON.stringify(history[from])} -${label}->`);
  return [`dependency cycle:\n  ${lines.join("\n  ")}`];
}

function addDependencies(
  graph: DependencyGraph,
  history: readonly ListTransaction[],
  key: string,
  accesses: readonly { id: number; step: ListStep }[],
): string[] {
  const appends = accesses.flatMap(({ id, step }) => (step.kind === "append" ? [{ id, element: step.element }] : []));
  const reads = accesses.flatMap(({ id, step }) => (step.kind === "read" ? [{ id, elements: step.elements }] : []));
  const writers = new Map(appends.map(({ id, element }) => [element, id]));
  const order = reads.reduce<readonly string[]>((a, { elements: b }) => (b.length > a.length ? b : a), []);
  const places = new Map(order.map((element, place) => [element, place]));

  if (places.size < order.length) return [`"${key}" holds an element twice: ${order}`];
  const fork = reads.find(({ elements }) => elements.some((element, place) => element !== order[place]));
  if (fork) return [`"${key}" was read as both ${order} and ${fork.elements}`];
  const stray = order.find((element) => (history[writers.get(element) ?? -1]?.outcome ?? "aborted") === "aborted");
  if (stray !== undefined) return [`"${key}" holds ${stray}, which was aborted or never written`];
  for (const [id, own] of Map.groupBy(accesses, ({ id }) => id)) {
    const steps = own.map(({ step }) => step);
    if (!isSelfConsistent(steps, places)) return [`"${key}" disagrees with ${JSON.stringify(history[id])} itself`];
  }

  const writerAt = (place: number): number | undefined => writers.get(order[place]);
  // An append that nobody read comes after all that were, provided that it happened.
  const unread = appends.filter(({ id, element }) => !places.has(element) && happened(history, id));
  const successors = (place: number): (number | undefined)[] =>
    place < order.length ? [writerAt(place)] : unread.map(({ id }) => id);
  for (let place = 0; place < order.length; place++) {
    for (const next of successors(place + 1)) graph.add(writerAt(place), next, "write-write");
  }
  for (const { id, elements } of reads) {
    graph.add(writerAt(elements.length - 1), id, "write-read");
    for (const next of successors(elements.length)) graph.add(id, next, "read-write");
  }
  return [];
}

/** An unknown transaction happened if any of its elements was read. */
function happened(history: readonly ListTransaction[], id: number): boolean {
  const { outcome, steps } = history[id];
  if (outcome !== "unknown") return outcome === "committed";
  const wrote = (read: ListStep): boolean =>
    read.kind === "read" &&
    steps.some((step) => step.kind === "append" && step.key === read.key && read.elements.includes(step.element));
  return history.some((other) => other.steps.some(wrote));
}

/** One transaction's steps on one list see it grow by their own appends, in order, and by nothing else. */
function isSelfConsistent(steps: readonly ListStep[], places: ReadonlyMap<string, number>): boolean {
  let length: number | undefined;
  for (const step of steps) {
    const before = step.kind === "read" ? step.elements.length : places.get(step.element);
    if (before !== undefined && length !== undefined && before !== length) return false;
    length = (before ?? length ?? places.size) + Number(step.kind === "append");
  }
  return true;
}

/** A chain of instants stands in for the edges between all pairs, which would be quadratic. */
function addRealTime(graph: DependencyGraph, history: readonly ListTransaction[]): void {
  const instants = history
    .flatMap(({ outcome, startMs, endMs }, id) => [
      { id, atMs: startMs, ends: false },
      ...(outcome === "committed" ? [{ id, atMs: endMs, ends: true }] : []),
    ])
    .sort((a, b) => a.atMs - b.atMs || Number(a.ends) - Number(b.ends));
  for (const [index, { id, ends }] of instants.entries()) {
    const instant = history.length + index;
    graph.add(instant, instant + 1, "real-time");
    if (ends) graph.add(id, instant, "real-time");
    else graph.add(instant, id, "real-time");
  }
}
