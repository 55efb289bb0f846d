import { distance, type Place, type Position } from "../epochs/regions.ts";
import type { Site } from "../epochs/sites.ts";
import type { Host } from "../network/host.ts";

/** A round trip in fibre, per radian of the Earth's surface. */
const MS_PER_RADIAN = 90;

/** A caller whose place is not known may well be an ocean away. */
const UNKNOWN_RADIANS = 1;

/** Round trips that differ by less than this, or by less than a factor of two, count as equal. */
const NOISE_MS = 40;

const SAMPLE_LIFE_MS = 30_000;
const LONGEST_HEDGE_MS = 1000;

/** What a router has noticed about nodes. It only orders calls, so being wrong costs time and nothing else. */
export class Health {
  readonly #latency = new Map<string, { ms: number; atMs: number }>();
  readonly #suspectUntilMs = new Map<string, number>();
  /** Nodes that have failed and have served nothing since, however long ago that was. */
  readonly #away = new Set<string>();

  answered(host: Host, { name }: Site, ms: number): void {
    const nowMs = host.now();
    const usual = this.#latencyMs(name, nowMs) ?? ms;
    // A clock that jumps must not teach us a latency of hours.
    this.#latency.set(name, { ms: usual + (Math.min(Math.max(ms, 0), LONGEST_HEDGE_MS) - usual) / 4, atMs: nowMs });
  }

  suspect(host: Host, { name }: Site): void {
    this.#suspectUntilMs.set(name, host.now() + host.tuning.suspectMs);
    this.#away.add(name);
  }

  /** One that was slow about it is still asked last. */
  served({ name }: Site, wasPrompt: boolean): void {
    this.#away.delete(name);
    if (wasPrompt) this.#suspectUntilMs.delete(name);
  }

  isAway({ name }: Site): boolean {
    return this.#away.has(name);
  }

  /** The round trip to the slowest of these nodes that has been timed, or nought. */
  slowestMs(host: Host, sites: readonly Site[]): number {
    const nowMs = host.now();
    return sites.reduce((slowest, { name }) => Math.max(slowest, this.#latencyMs(name, nowMs) ?? 0), 0);
  }

  isSuspect(host: Host, { name }: Site): boolean {
    const leftMs = (this.#suspectUntilMs.get(name) ?? 0) - host.now();
    return leftMs > 0 && leftMs <= host.tuning.suspectMs;
  }

  /** Nearest first, by measurement where there is one and by the map where there is not. Suspects come last. */
  rank<S extends Site>(host: Host, sites: readonly S[], position: Position | undefined): S[] {
    const nowMs = host.now();
    const cost = (site: S): number => {
      const radians = position ? distance(position, site.region) : 0;
      const ms = this.#latencyMs(site.name, nowMs) ?? radians * MS_PER_RADIAN;
      const band = Math.ceil(Math.log2(Math.max(1, ms / NOISE_MS)));
      return (this.isSuspect(host, site) ? 1000 : 0) + 4 * band + radians;
    };
    return sites
      .map((site) => ({ site, cost: cost(site) }))
      .sort((a, b) => a.cost - b.cost)
      .map(({ site }) => site);
  }

  /** How long to wait for these nodes before asking others. One that has not been timed is judged by its distance. */
  hedgeMs(host: Host, sites: readonly Site[], place: Place): number {
    return this.#threeTripsMs(host, sites, ({ region }) => {
      const position = place();
      return 3 * MS_PER_RADIAN * (position ? distance(position, region) : UNKNOWN_RADIANS);
    });
  }

  /** The first pause after a lost round: about half a trip. It doubles with each loss, so a low guess is the better. */
  backOffMs(host: Host, sites: readonly Site[]): number {
    return this.#threeTripsMs(host, sites, () => 0) / 6;
  }

  #threeTripsMs(host: Host, sites: readonly Site[], guessMs: (site: Site) => number): number {
    const { hedgeMinMs, hedgeColdMs } = host.tuning;
    const nowMs = host.now();
    const waits = sites.map((site) => {
      const measuredMs = this.#latencyMs(site.name, nowMs);
      return measuredMs === undefined ? Math.max(hedgeColdMs, guessMs(site)) : 3 * measuredMs;
    });
    return Math.min(LONGEST_HEDGE_MS, Math.max(hedgeMinMs, ...waits));
  }

  #latencyMs(name: string, nowMs: number): number | undefined {
    const sample = this.#latency.get(name);
    return sample && Math.abs(nowMs - sample.atMs) < SAMPLE_LIFE_MS ? sample.ms : undefined;
  }
}
