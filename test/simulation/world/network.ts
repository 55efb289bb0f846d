import type { Region } from "../../../protocol/epochs/regions.ts";
import type { Cancel } from "../../../protocol/network/host.ts";
import type { Request } from "../../../protocol/network/messages.ts";
import type { Clock } from "./clock.ts";
import type { Random } from "./random.ts";

/** A router or a node. */
export interface Place {
  readonly name: string;
  readonly region: Region;
}

/** One way. */
export type Latency = (from: Place, to: Place, random: Random) => number;

/** The chances that befall each message. */
export interface Weather {
  readonly lossRate: number;
  readonly repeatRate: number;
  readonly lateRate: number;
  readonly latestMs: number;
}

export const CALM: Weather = { lossRate: 0, repeatRate: 0, lateRate: 0, latestMs: 0 };

/** `request` is null on a subscription. A reply travels with the request that it answers. */
export interface Trip {
  readonly from: Place;
  readonly to: Place;
  readonly request: Request | null;
  readonly isReply: boolean;
}

/** Loses a message with an error for the caller, loses it in silence, delays it by so many ms, or lets it pass. */
export type Obstacle = (trip: Trip) => "error" | "silence" | number | undefined;

/** Decides when, whether and how often each message arrives. */
export class Network {
  weather = CALM;
  readonly #obstacles = new Set<Obstacle>();
  readonly #lastArrivals = new WeakMap<Request, number>();
  readonly #clock: Clock;
  readonly #random: Random;
  readonly #latency: Latency;

  constructor(clock: Clock, random: Random, latency: Latency) {
    this.#clock = clock;
    this.#random = random;
    this.#latency = latency;
  }

  obstruct(obstacle: Obstacle): Cancel {
    this.#obstacles.add(obstacle);
    return () => this.#obstacles.delete(obstacle);
  }

  /** What the obstacles do to a call and its reply, whatever they say. */
  link(one: Place, other: Place): "clear" | "slow" | "cut" {
    const effects = [...this.#obstacles].flatMap((obstacle) => [
      obstacle({ from: one, to: other, request: null, isReply: false }),
      obstacle({ from: other, to: one, request: null, isReply: true }),
    ]);
    if (effects.some((effect) => typeof effect === "string")) return "cut";
    return effects.some((effect) => effect !== undefined) ? "slow" : "clear";
  }

  heal(): void {
    this.weather = CALM;
    this.#obstacles.clear();
  }

  /** When the last copy of a call arrives. */
  lastArrivalMs(request: Request): number {
    return this.#lastArrivals.get(request) ?? Number.NEGATIVE_INFINITY;
  }

  /** `lose` is told whether the caller gets to hear of it. */
  send(trip: Trip, arrive: () => void, lose: (isNoticed: boolean) => void): void {
    const random = this.#random;
    const { lossRate, repeatRate, lateRate, latestMs } = this.weather;
    let delayMs = this.#latency(trip.from, trip.to, random);
    let loss = random.chance(lossRate) ? random.pick(["error", "silence"]) : undefined;
    for (const obstacle of this.#obstacles) {
      const effect = obstacle(trip);
      if (typeof effect === "number") delayMs += effect;
      else loss ??= effect;
    }
    const lateMs = (): number => random.spread(10, latestMs);
    const call = trip.isReply ? null : trip.request;
    const deliver = (afterMs: number): void => {
      if (call) this.#lastArrivals.set(call, Math.max(this.lastArrivalMs(call), this.#clock.nowMs + afterMs));
      this.#clock.after(afterMs, arrive);
    };
    if (loss === undefined) deliver(delayMs + (random.chance(lateRate) ? lateMs() : 0));
    else this.#clock.after(delayMs, () => lose(loss === "error"));
    // The runtime retries calls by itself, so even one that has failed may still arrive.
    if (call && random.chance(repeatRate)) deliver(lateMs());
  }
}
