import { distance, positionOf, type Region } from "./regions.ts";

/** Between a caller and an object in its own region. */
export const NEAR_TRIP_MS = 4;

/** Fibre does not follow the great circle. This makes 1 ms of 64 km. */
const MS_PER_RADIAN = 100;

/** A guess from the map, for planning and for local development. Nothing in the protocol rests on it. */
export function assumedTripMs(from: Region, to: Region): number {
  return NEAR_TRIP_MS + Math.round(MS_PER_RADIAN * distance(positionOf(from), to));
}
