/** Rough latitude and longitude of each location hint. They only rank regions by distance. */
const POSITIONS = {
  wnam: [37, -121],
  enam: [39, -77],
  sam: [39, -77],
  weur: [51, 2],
  eeur: [50, 19],
  apac: [14, 114],
  "apac-ne": [36, 139],
  "apac-se": [1, 104],
  oc: [-34, 151],
  afr: [40, -4],
  me: [45, 15],
} as const;

export type Region = keyof typeof POSITIONS;
export type Position = readonly [latitude: number, longitude: number];

export const REGIONS = Object.keys(POSITIONS) as [Region, ...Region[]];

/** Finding out where a request is served has a cost, and most writes have no need to know. */
export type Place = () => Position | undefined;

export function positionOf(region: Region): Position {
  return POSITIONS[region];
}

/** The great-circle angle from a position to a region, in radians. */
export function distance([latitude, longitude]: Position, region: Region): number {
  const radians = Math.PI / 180;
  const [toLatitude, toLongitude] = POSITIONS[region];
  const [a, b] = [latitude * radians, toLatitude * radians];
  const cosine = Math.sin(a) * Math.sin(b) + Math.cos(a) * Math.cos(b) * Math.cos((longitude - toLongitude) * radians);
  return Math.acos(Math.max(-1, Math.min(1, cosine)));
}
