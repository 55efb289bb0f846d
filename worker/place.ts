import { type Position, positionOf, REGIONS, type Region } from "../protocol/epochs/regions.ts";

const HINTS: ReadonlyMap<string, Region> = new Map(REGIONS.map((region) => [region, region]));

/**
 * Where a request is served: the region that its caller names, or else where Cloudflare saw it come from.
 * A call through a service binding has a `cf` only if the caller passes one. One isolate serves callers of every
 * kind, so nothing is remembered. The place only orders calls, so a hint that is not known is ignored.
 */
export function placeOf(request: Request): Position | undefined {
  const region = regionNamedBy(request);
  return region === undefined ? coordinatesIn(request.cf) : positionOf(region);
}

export function regionNamedBy(request: Request): Region | undefined {
  const hint = request.headers.get("Coterie-Region");
  return hint === null ? undefined : HINTS.get(hint.toLowerCase());
}

function coordinatesIn(cf: Request["cf"]): Position | undefined {
  const position = [Number.parseFloat(`${cf?.latitude}`), Number.parseFloat(`${cf?.longitude}`)] as const;
  return position.every(Number.isFinite) ? position : undefined;
}
