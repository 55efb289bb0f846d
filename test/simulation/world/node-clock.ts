import type { Cancel } from "../../../protocol/network/host.ts";
import type { World } from "./world.ts";

interface Timer {
  /** When it is due, in true time and by the node's own reading. */
  readonly atMs: number;
  readonly readingMs: number;
  readonly action: () => void;
  readonly hasLingered: boolean;
}

/** The longest lease. */
const STEP_MATTERS_MS = 5000;

/**
 * A node's time, as workerd keeps it. The reading may step and drift. Timers follow the drift and ignore the steps.
 * After a pause the node works off its timers and messages in any order, and its clock passes no timer that is due.
 */
export class NodeClock {
  readonly #world: World;
  readonly #timers = new Set<Timer>();
  readonly #backlog: (() => void)[] = [];
  #skewMs = 0;
  #steppedBackMs = Number.NEGATIVE_INFINITY;
  #drift = { rate: 1, sinceMs: 0, beforeMs: 0 };
  #heldSinceMs: number | null = null;
  #firing: Timer | null = null;
  #firedMs = Number.NaN;

  constructor(world: World) {
    this.#world = world;
  }

  get skewMs(): number {
    return this.#skewMs;
  }

  set skewMs(ms: number) {
    if (ms < this.#skewMs) this.#steppedBackMs = this.#world.clock.nowMs;
    this.#skewMs = ms;
  }

  /** All that it has gained by running fast, or lost by running slow. */
  get driftedMs(): number {
    const { rate, sinceMs, beforeMs } = this.#drift;
    return beforeMs + (rate - 1) * (this.#world.clock.nowMs - sinceMs);
  }

  get isPaused(): boolean {
    return this.#heldSinceMs !== null;
  }

  runAt(rate: number): void {
    this.#drift = { rate, sinceMs: this.#world.clock.nowMs, beforeMs: this.driftedMs };
  }

  now(): number {
    if (!this.isPaused) return this.#freeMs;
    const holding = this.#firing ? [this.#firing, ...this.#timers] : [...this.#timers];
    return Math.min(this.#freeMs, ...holding.map(({ readingMs }) => readingMs));
  }

  isTimerDue(): boolean {
    const nowMs = this.now();
    return nowMs === this.#firedMs || this.#timers.values().some(({ readingMs }) => readingMs <= nowMs);
  }

  after(ms: number, action: () => void): Cancel {
    const { clock } = this.#world;
    const readingMs = this.now() + Math.floor(ms);
    // workerd has one queue of timers. If one could pass an earlier one here, that would hold the clock for ever.
    const ahead = this.isPaused ? [...this.#timers].filter((timer) => timer.readingMs <= readingMs) : [];
    const ownWaitMs = (Math.max(0, ms) - (this.#freeMs - this.now())) / this.#drift.rate;
    const atMs = Math.max(clock.nowMs + ownWaitMs, ...ahead.map((timer) => timer.atMs));
    const timer = { atMs, readingMs, action, hasLingered: false };
    this.#timers.add(timer);
    const waitMs = ahead.length > 0 ? atMs - clock.nowMs : ownWaitMs;
    const cancel = clock.after(waitMs, () => !this.isPaused && this.#timers.delete(timer) && action());
    return () => {
      this.#timers.delete(timer);
      cancel();
    };
  }

  /** Something from outside reaches the node. */
  deliver(action: () => void): void {
    if (this.isPaused) this.#backlog.push(action);
    else action();
  }

  /** Nothing runs on the node until the returned function is called. `pick` chooses between a timer and a message. */
  pause(pick = () => this.#world.random.pick(["timer", "message"])): Cancel {
    let isOver = this.isPaused;
    this.#heldSinceMs ??= this.#world.clock.nowMs;
    return () => {
      if (!isOver) this.#world.clock.after(0, () => this.#catchUp(pick));
      isOver = true;
    };
  }

  dropTimers(): void {
    this.#timers.clear();
  }

  get #freeMs(): number {
    return this.#world.wallClockMs(this.#skewMs + this.driftedMs);
  }

  #catchUp(pick: () => string): void {
    const { clock } = this.#world;
    const [timer] = [...this.#timers].filter(({ atMs }) => atMs <= clock.nowMs).sort((a, b) => a.atMs - b.atMs);
    // A step back can hide a pause from the reading. Then only the timers can tell, and leases assume that they do.
    const isHidden = this.#steppedBackMs > (this.#heldSinceMs as number) - STEP_MATTERS_MS;
    const firing = timer && (this.#backlog.length === 0 || isHidden || pick() === "timer") ? timer : null;
    // The message that comes straight after a timer may find the clock still held by it.
    const held = this.#firing;
    this.#firing = firing ?? (held?.hasLingered === false ? { ...held, hasLingered: true } : null);
    if (firing) {
      this.#timers.delete(firing);
      this.#firedMs = this.now();
    }
    const action = firing?.action ?? this.#backlog.shift();
    if (action === undefined) {
      this.#heldSinceMs = null;
      this.#firing = null;
      return;
    }
    action();
    clock.after(0, () => this.#catchUp(pick));
  }
}
