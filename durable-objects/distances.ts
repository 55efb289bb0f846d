import type { Region } from "../protocol/epochs/regions.ts";
import { assumedTripMs, NEAR_TRIP_MS } from "../protocol/epochs/round-trips.ts";
import { type Host, sleep } from "../protocol/network/host.ts";

export interface DistanceSwitch {
  /** For local development. "on" delays each call by the map, and a number is the round trip between any two regions. */
  readonly COTERIE_DISTANCES?: unknown;
}

export type Distances = (from: Region, to: Region) => number;

/** Null unless the setting asks for distances. */
export function distancesOf({ COTERIE_DISTANCES: setting }: DistanceSwitch): Distances | null {
  if (setting === undefined) return null;
  if (setting === "on") return assumedTripMs;
  return /^\d{1,3}$/.test(String(setting)) ? (from, to) => (from === to ? NEAR_TRIP_MS : Number(setting)) : null;
}

/** Half of the trip passes before the call, and half before its reply or its error. */
export function travel<T>(host: Host, tripMs: number, call: () => Promise<T>): Promise<T> {
  const trip = sleep(host, Math.ceil(tripMs / 2))
    .then(call)
    .finally(() => sleep(host, Math.floor(tripMs / 2)));
  // A message that is on its way arrives even if its sender has finished.
  host.background(trip.catch(() => {}));
  return trip;
}
