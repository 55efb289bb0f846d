import type { Clock } from "../../simulation/world/clock.ts";

/** One try at a transaction. A restart keeps the age, so no transaction is the youngest for ever. */
export class Attempt {
  readonly arrivedMs: number;
  readonly locks = new Set<Lock>();
  readonly awaited = new Set<Lock>();
  isOver = false;
  onEnd = (): void => {};

  constructor(arrivedMs: number) {
    this.arrivedMs = arrivedMs;
  }

  /** Commits or aborts: either way the locks are freed. */
  end(): void {
    this.isOver = true;
    this.awaited.clear();
    for (const lock of this.locks) lock.release(this);
    this.onEnd();
  }

  /** Aborts the youngest member of each cycle through this attempt in the wait-for graph. */
  breakDeadlocks(): void {
    for (let cycle = this.#pathTo(this, new Set()); cycle !== null; cycle = this.#pathTo(this, new Set())) {
      cycle.reduce((youngest, other) => (other.arrivedMs > youngest.arrivedMs ? other : youngest)).end();
    }
  }

  #pathTo(goal: Attempt, seen: Set<Attempt>): Attempt[] | null {
    seen.add(this);
    for (const lock of this.awaited) {
      for (const holder of lock.holders) {
        if (holder === this) continue;
        const rest = holder === goal ? [] : seen.has(holder) ? null : holder.#pathTo(goal, seen);
        if (rest !== null) return [this, ...rest];
      }
    }
    return null;
  }
}

interface LockRequest {
  readonly attempt: Attempt;
  readonly isWrite: boolean;
  readonly onGrant: () => void;
}

/** One granule at one node. Readers share it, and waiting writers are served first. */
class Lock {
  readonly holders = new Set<Attempt>();
  readonly #clock: Clock;
  #waiting: LockRequest[] = [];
  #writer: Attempt | null = null;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  request(request: LockRequest): void {
    request.attempt.locks.add(this);
    if (this.#grant(request)) return;
    this.#waiting.push(request);
    request.attempt.awaited.add(this);
    this.#lookForDeadlock(request.attempt);
  }

  release(attempt: Attempt): void {
    this.holders.delete(attempt);
    if (this.#writer === attempt) this.#writer = null;
    const writersFirst = this.#waiting.toSorted((a, b) => Number(b.isWrite) - Number(a.isWrite));
    this.#waiting = writersFirst.filter((request) => !request.attempt.isOver && !this.#grant(request));
  }

  #grant({ attempt, isWrite, onGrant }: LockRequest): boolean {
    const others = this.holders.size - Number(this.holders.has(attempt));
    if (others > 0 && (isWrite || this.#writer !== null)) return false;
    this.holders.add(attempt);
    if (isWrite) this.#writer = attempt;
    attempt.awaited.delete(this);
    if (this.#waiting.length > 0) this.#lookForDeadlock(attempt);
    onGrant();
    return true;
  }

  #lookForDeadlock(attempt: Attempt): void {
    this.#clock.after(0, () => attempt.breakDeadlocks());
  }
}

/** A node of the grid paper's model: a lock table that takes no time, in front of one disk that serves in order. */
export class QueueingNode {
  busyMs = 0;
  readonly #clock: Clock;
  readonly #locks = new Map<number, Lock>();
  readonly #queue: { attempt: Attempt; ms: number; onDone: () => void }[] = [];
  #isBusy = false;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  lock(granule: number, request: LockRequest): void {
    if (!this.#locks.has(granule)) this.#locks.set(granule, new Lock(this.#clock));
    this.#locks.get(granule)?.request(request);
  }

  useDisk(attempt: Attempt, ms: number, onDone: () => void): void {
    this.#queue.push({ attempt, ms, onDone });
    this.#serve();
  }

  #serve(): void {
    while (!this.#isBusy) {
      const job = this.#queue.shift();
      if (job === undefined) return;
      if (job.attempt.isOver) continue;
      this.#isBusy = true;
      this.busyMs += job.ms;
      this.#clock.after(job.ms, () => {
        this.#isBusy = false;
        job.onDone();
        this.#serve();
      });
    }
  }
}
