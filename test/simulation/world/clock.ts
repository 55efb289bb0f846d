import type { Cancel } from "../../../protocol/network/host.ts";

interface Timer {
  readonly atMs: number;
  readonly order: number;
  action: (() => void) | null;
}

const isEarlier = (a: Timer, b: Timer): boolean => a.atMs < b.atMs || (a.atMs === b.atMs && a.order < b.order);

/** Time-outs never let a healthy run get near this. A loop that does not wait does. */
const MOST_STEPS_AT_ONCE = 100_000;

/** Virtual time. One timer fires at a time, and every promise that it wakes runs before the next. */
export class Clock {
  nowMs = 0;
  readonly #heap: Timer[] = [];
  #order = 0;

  after(ms: number, action: () => void): Cancel {
    const heap = this.#heap;
    const timer: Timer = { atMs: this.nowMs + Math.max(0, ms), order: this.#order++, action };
    if (Number.isNaN(timer.atMs)) throw new RangeError("a timer was set for NaN");
    let index = heap.length;
    for (; index > 0 && isEarlier(timer, heap[(index - 1) >> 1]); index = (index - 1) >> 1) {
      heap[index] = heap[(index - 1) >> 1];
    }
    heap[index] = timer;
    return () => {
      timer.action = null;
    };
  }

  sleep(ms: number): Promise<void> {
    return new Promise((resolve) => this.after(ms, resolve));
  }

  /** Runs until `isDone`, which it reports, or else for `forMs`. */
  async run(forMs: number, isDone: () => boolean = () => false): Promise<boolean> {
    const untilMs = this.nowMs + forMs;
    await undefined;
    for (let stepsAtOnce = 0; stepsAtOnce < MOST_STEPS_AT_ONCE; ) {
      // A tick that is queued from a microtask runs once there are no microtasks left, and costs no system call.
      await new Promise((resolve) => process.nextTick(resolve));
      if (isDone()) return true;
      while (this.#heap[0]?.action === null) this.#pop();
      if (this.#heap.length === 0 || this.#heap[0].atMs > untilMs) {
        this.nowMs = untilMs;
        return false;
      }
      const { atMs, action } = this.#pop();
      stepsAtOnce = atMs === this.nowMs ? stepsAtOnce + 1 : 0;
      this.nowMs = atMs;
      action?.();
    }
    throw new Error("timers keep firing while time stands still");
  }

  /** Runs until the work is done. */
  async finish<T>(work: Promise<T>, withinMs = 3_600_000): Promise<T> {
    let isDone = false;
    const settle = (): void => {
      isDone = true;
    };
    work.then(settle, settle);
    if (await this.run(withinMs, () => isDone)) return work;
    throw new Error(`still waiting after ${withinMs} ms`);
  }

  #pop(): Timer {
    const heap = this.#heap;
    const first = heap[0];
    const last = heap.pop() as Timer;
    let index = 0;
    for (let child = 1; child < heap.length; child = 2 * index + 1) {
      if (child + 1 < heap.length && isEarlier(heap[child + 1], heap[child])) child++;
      if (!isEarlier(heap[child], last)) break;
      heap[index] = heap[child];
      index = child;
    }
    if (heap.length > 0) heap[index] = last;
    return first;
  }
}
