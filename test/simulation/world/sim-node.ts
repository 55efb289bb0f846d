import type { Region } from "../../../protocol/epochs/regions.ts";
import type { Site } from "../../../protocol/epochs/sites.ts";
import type { Cancel, Node, NodeHost } from "../../../protocol/network/host.ts";
import type { Reply, Report, Request } from "../../../protocol/network/messages.ts";
import { CombinerNode } from "../../../protocol/nodes/combiner.ts";
import { CoordinatorNode } from "../../../protocol/nodes/coordinator/coordinator.ts";
import { ReplicaNode } from "../../../protocol/nodes/replica/node.ts";
import { WitnessNode } from "../../../protocol/nodes/witness.ts";
import { Database } from "./database.ts";
import { NodeClock } from "./node-clock.ts";
import { type Owner, Process } from "./process.ts";
import type { Subscription } from "./subscription.ts";
import { copyOf } from "./wire.ts";
import type { Call, World } from "./world.ts";

const CLASSES = { replica: ReplicaNode, witness: WitnessNode, coordinator: CoordinatorNode, combiner: CombinerNode };

/** A Durable Object: storage and an alarm that last, and a process that is started when it is needed. */
export class SimNode implements Owner {
  readonly site: Site;
  readonly name: string;
  readonly region: Region;
  readonly subscriptions = new Set<Subscription>();
  readonly clock: NodeClock;
  /** While a node is down, calls to it fail or hang and its alarm waits. */
  outage: "error" | "silence" | null = null;
  readonly #world: World;
  #database: Database | undefined;
  #life: { readonly process: Process; readonly node: Node } | undefined;
  #cancelAlarm: Cancel | undefined;
  #isAlarmDue = false;
  #isAlarmRunning = false;

  constructor(world: World, site: Site) {
    this.#world = world;
    this.clock = new NodeClock(world);
    this.site = site;
    this.name = site.name;
    this.region = site.region;
  }

  get sql(): Database {
    this.#database ??= Database.blank(this.site.role);
    return this.#database;
  }

  get hasAlarm(): boolean {
    return this.#cancelAlarm !== undefined || this.#isAlarmDue || this.#isAlarmRunning;
  }

  get skewMs(): number {
    return this.clock.skewMs;
  }

  set skewMs(ms: number) {
    this.clock.skewMs = ms;
  }

  now(): number {
    return this.clock.now();
  }

  after(ms: number, action: () => void): Cancel {
    return this.clock.after(ms, action);
  }

  deliver(action: () => void): void {
    this.clock.deliver(action);
  }

  receive(call: Call, answer: (reply: Reply<Request>) => void, fail: (isNoticed: boolean) => void): void {
    this.deliver(() => this.#serve(call, answer, fail));
  }

  #serve(call: Call, answer: (reply: Reply<Request>) => void, fail: (isNoticed: boolean) => void): void {
    const world = this.#world;
    if (this.outage !== null) {
      fail(this.outage === "error");
      return;
    }
    world.observer.arrived?.(call);
    const { process, node } = this.#live();
    const forget = process.onDeath(() => world.clock.after(1, () => fail(true)));
    const succeed = (reply: Reply<Request>): void => {
      forget();
      if (process.isAlive) answer(world.guarded(this, () => copyOf(reply)));
    };
    const crash = (error: unknown): void => {
      forget();
      this.#world.observer.threw?.(this, error);
      fail(true);
    };
    const handle = (): void => {
      try {
        const reply = node.handle(copyOf(call.request));
        if (reply instanceof Promise) reply.then(succeed, crash);
        else succeed(reply);
      } catch (error) {
        crash(error);
      }
    };
    const held = node.delay?.(call.request);
    if (held) held.then(() => process.isAlive && handle());
    else handle();
  }

  /** What a replica or a witness would report now. No message is sent. */
  report(): Report {
    return this.#live().node.handle({ type: "poll", epoch: null, isCheck: false }) as Report;
  }

  /** Memory, timers and tasks die. Storage and the alarm stay, and an alarm that was running runs again. */
  restart(): void {
    this.#life?.process.kill();
  }

  /** Storage and the alarm go too. */
  wipe(): void {
    this.restart();
    this.#cancelAlarm?.();
    this.#cancelAlarm = undefined;
    this.#isAlarmDue = false;
    this.#database?.release();
    this.#database = undefined;
  }

  stop(outage: "error" | "silence" = "error"): void {
    this.outage = outage;
    this.restart();
  }

  start(): void {
    this.outage = null;
    this.#world.clock.after(0, () => this.deliver(() => this.#ringIfDue()));
  }

  #live(): { process: Process; node: Node } {
    if (this.#life !== undefined) return this.#life;
    const process = new Process(this.#world, this);
    const host: NodeHost = Object.assign(process, {
      sql: this.sql,
      isTimerDue: () => this.clock.isTimerDue(),
      setAlarm: (atMs: number) => this.#setAlarm(atMs - this.now()),
      nudge: (keys: readonly string[] | null) => {
        for (const subscription of this.subscriptions) subscription.nudge(keys);
      },
    });
    process.onDeath(() => {
      this.#life = undefined;
      this.clock.dropTimers();
      for (const subscription of this.subscriptions) subscription.break();
      if (this.#isAlarmRunning && this.#cancelAlarm === undefined) this.#setAlarm(1000);
      this.#isAlarmRunning = false;
    });
    this.#life = { process, node: new CLASSES[this.site.role](this.site, host) };
    return this.#life;
  }

  #setAlarm(afterMs: number): void {
    this.#cancelAlarm?.();
    this.#isAlarmDue = false;
    this.#cancelAlarm = this.#world.clock.after(Math.max(1, afterMs), () => {
      this.#cancelAlarm = undefined;
      this.#isAlarmDue = true;
      this.deliver(() => this.#ringIfDue());
    });
  }

  /** As on the platform, one alarm finishes before the next begins. */
  async #ringIfDue(): Promise<void> {
    if (!this.#isAlarmDue || this.#isAlarmRunning || this.outage !== null) return;
    this.#isAlarmDue = false;
    this.#isAlarmRunning = true;
    this.#world.observer.rang?.(this);
    const { process, node } = this.#live();
    try {
      await node.alarm();
    } catch (error) {
      this.#world.observer.threw?.(this, error);
    }
    if (!process.isAlive) return;
    this.#isAlarmRunning = false;
    await this.#ringIfDue();
  }
}
