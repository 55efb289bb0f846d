export type Sighting =
  | { readonly kind: "put"; readonly key: string; readonly version: string; readonly value: string }
  | { readonly kind: "delete"; readonly key: string; readonly version: string }
  | { readonly kind: "reset" };

export interface WatchTruth {
  /** Whether a write that may have happened could have left this value. An aborted write could not. */
  mayHold(key: string, value: string): boolean;
  /** The live keys that the watcher follows, once writes have stopped and it has caught up. */
  readonly last: ReadonlyMap<string, { readonly version: string; readonly value: string }>;
  /** Replicas were lost `after` this many sightings, and `recover` followed. */
  readonly loss?: { readonly after: number; isRecovered(key: string): boolean };
}

/**
 * Checks one watcher's events, across all of its resumptions. It may skip states and see one twice. It never goes
 * backwards on a key, even over a reset, never sees an aborted write, and ends on the last state.
 *
 * A recovery may bring back any record that a survivor holds. A watcher that has been told of a recovered key must
 * get a reset, and only after one may the key go backwards.
 */
export function checkWatcher(sightings: readonly Sighting[], truth: WatchTruth): string[] {
  const latest = new Map<string, { version: string; value: string | null }>();
  const view = new Set<string>();
  const { after = Number.POSITIVE_INFINITY, isRecovered = () => false } = truth.loss ?? {};
  const lastReset = sightings.slice(0, after).findLastIndex(({ kind }) => kind === "reset");
  const told = new Set(sightings.slice(lastReset + 1, after).flatMap((one) => ("key" in one ? one.key : [])));
  for (const [index, sighting] of sightings.entries()) {
    const isUnsure = (key: string): boolean => index >= after && isRecovered(key);
    // The watcher has already dropped what it was told before its last reset.
    if (index === after) for (const key of [...latest.keys()].filter(isUnsure)) if (!told.has(key)) latest.delete(key);
    if (sighting.kind === "reset") {
      view.clear();
      for (const key of [...latest.keys()].filter(isUnsure)) latest.delete(key);
      continue;
    }
    const { key, version } = sighting;
    const value = sighting.kind === "put" ? sighting.value : null;
    const before = latest.get(key);
    if (before && version < before.version) return [`a watcher of "${key}" went from ${before.version} to ${version}`];
    if (before?.version === version && before.value !== value) return [`"${key}" had two states at ${version}`];
    if (value !== null && !isUnsure(key) && !truth.mayHold(key, value))
      return [`a watcher saw the aborted write ${key}=${value}`];
    latest.set(key, { version, value });
    if (value === null) view.delete(key);
    else view.add(key);
  }
  const isOwedReset = [...told].some(isRecovered);
  if (isOwedReset && !sightings.slice(after).some(({ kind }) => kind === "reset"))
    return ["a watcher got no reset after a recovery"];
  return [...new Set([...view, ...truth.last.keys()])].flatMap((key) => {
    const [seen, last] = [view.has(key) ? latest.get(key) : undefined, truth.last.get(key)];
    if (seen?.version === last?.version && seen?.value === last?.value) return [];
    return [`a watcher of "${key}" ended on ${JSON.stringify(seen ?? null)}, not ${JSON.stringify(last ?? null)}`];
  });
}
