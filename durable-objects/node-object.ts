import { DurableObject } from "cloudflare:workers";
import type { Site } from "../protocol/epochs/sites.ts";
import { openBundle } from "../protocol/network/bundle.ts";
import type { Node, NodeHost } from "../protocol/network/host.ts";
import type { Reply, Request } from "../protocol/network/messages.ts";
import { type Leads, leadsIn } from "../protocol/nodes/leads.ts";
import { AlarmClock } from "./alarm-clock.ts";
import { Closure } from "./closure.ts";
import { type DrillSwitch, drillsAreOn, type TimedFault } from "./fault.ts";
import { FaultGate } from "./fault-gate.ts";
import { isSafeToShow, logCrash } from "./log.ts";
import { ObjectHost, type ObjectParts } from "./object-host.ts";
import { hasTables, isFromStorage, sqlOn } from "./sql.ts";
import { Subscribers } from "./subscribers.ts";
import { Timers } from "./timers.ts";
import { checkWireVersion, type Namespaces } from "./transport.ts";

export type ObjectEnv = Namespaces & DrillSwitch;

type NodeClass = new (site: Site, host: NodeHost) => Node;

/** Runs one of the protocol's nodes in a Durable Object, and lets drills act on it. */
export abstract class NodeObject extends DurableObject<ObjectEnv> {
  protected readonly parts: ObjectParts;
  protected readonly closure: Closure;
  readonly #nodeClass: NodeClass;
  #node: Node | undefined;

  constructor(state: DurableObjectState, env: ObjectEnv, nodeClass: NodeClass) {
    super(state, env);
    const timers = new Timers();
    const gate = new FaultGate(state.storage, timers, drillsAreOn(env));
    this.parts = {
      timers,
      gate,
      clock: new AlarmClock(state.storage, gate),
      subscribers: new Subscribers(state, gate),
    };
    this.closure = new Closure(state.storage);
    this.#nodeClass = nodeClass;
  }

  /** Every message of the protocol arrives here. */
  receive(wireVersion: number, site: Site, request: Request): Reply<Request> | Promise<Reply<Request>> {
    checkWireVersion(wireVersion);
    this.closure.requireOpen();
    const serve = (): Reply<Request> | Promise<Reply<Request>> => {
      if (request.type !== "bundle") return this.#handle(site, request);
      const undoesEarlier = (error: unknown): boolean => error instanceof Error && isFromStorage(error);
      return openBundle(request.requests, (parcel) => this.#handle(site, parcel), undoesEarlier);
    };
    return this.parts.gate.carry(() => this.#node?.delay?.(request)?.then(serve) ?? serve());
  }

  override async alarm(): Promise<void> {
    const { gate, clock } = this.parts;
    if (gate.current !== null) await clock.ringNoLaterThan(gate.current.untilMs);
    else if (gate.stored !== null) return this.heal();
    if (clock.owner !== undefined) await this.#nodeAt(clock.owner).alarm();
  }

  /** Replaces any earlier fault. */
  async impair(fault: TimedFault): Promise<void> {
    this.#setFault(fault);
    await this.parts.clock.ringNoLaterThan(fault.untilMs);
  }

  async heal(): Promise<void> {
    const { gate, clock } = this.parts;
    if (gate.stored === null) return;
    this.#setFault(null);
    // A node may have given up its background work while it was cut off. An alarm that is set for the very time of
    // the one now ringing would be taken for that one, and never ring.
    if (clock.owner !== undefined) await this.ctx.storage.setAlarm(Date.now() + 10);
    else if (hasTables(this.ctx.storage) || this.closure.leads !== null) await this.ctx.storage.deleteAlarm();
    else await this.ctx.storage.deleteAll();
  }

  /**
   * Ends this instance, so the call always rejects. A fault in force carries over to the next one.
   * Nothing else runs from the wipe to the abort, so no task of this instance can touch the new storage.
   */
  async reset(wipe: boolean): Promise<void> {
    await this.ctx.blockConcurrencyWhile(async () => {
      const fault = this.parts.gate.current;
      if (wipe) await this.ctx.storage.deleteAll();
      if (wipe && fault !== null) await this.impair(fault);
      await this.ctx.storage.sync();
      this.ctx.abort(`A drill has ${wipe ? "wiped" : "restarted"} this node.`);
    });
  }

  /**
   * The first step of a store's destruction. A node that holds anything deletes it and ends, so that call rejects.
   * From then on it refuses every message, and answers this with what it knew of other nodes. Null if it is blank.
   */
  async close(evenIfBlank: boolean): Promise<Leads | null> {
    await this.parts.gate.pass();
    const { storage } = this.ctx;
    const isBlank = this.#node === undefined && !hasTables(storage) && [...storage.kv.list({ limit: 1 })].length === 0;
    if (this.closure.leads !== null || (isBlank && !evenIfBlank)) return this.closure.leads;
    const leads = leadsIn(sqlOn(storage));
    await this.erase(() => this.closure.close(leads));
    return null;
  }

  /** The last step. A closed node deletes that note too and ends, so that call rejects. Any other is left alone. */
  async release(): Promise<void> {
    await this.parts.gate.pass();
    if (this.closure.leads !== null) await this.erase();
  }

  /** Deletes the storage and the alarm, and ends this instance. Nothing but `leave` runs in between. */
  protected async erase(leave?: () => void): Promise<void> {
    await this.ctx.blockConcurrencyWhile(async () => {
      this.parts.subscribers.dropAll();
      await this.ctx.storage.deleteAlarm();
      await this.ctx.storage.deleteAll();
      leave?.();
      await this.ctx.storage.sync();
      this.ctx.abort("This node's store is being destroyed.");
    });
  }

  #setFault(fault: TimedFault | null): void {
    const { gate, subscribers } = this.parts;
    // Those that sat through a hang have missed nudges, and must be told so.
    if (fault?.fault === "down" || gate.stored?.fault === "hang") subscribers.dropAll();
    if (fault?.fault === "hang") subscribers.mute();
    gate.set(fault);
  }

  #nodeAt(site: Site): Node {
    this.#node ??= new this.#nodeClass(site, new ObjectHost(this.env, this.ctx, site, this.parts));
    return this.#node;
  }

  /** The caller takes any error for a lost message, so only this log would show a bug. */
  #handle(site: Site, request: Request): Reply<Request> | Promise<Reply<Request>> {
    const fail = (error: unknown): never => {
      logCrash(site.name, error, { request: request.type });
      throw error instanceof Error && !isSafeToShow(error) ? Object.assign(error, { isBug: true }) : error;
    };
    try {
      const reply = this.#nodeAt(site).handle(request);
      return reply instanceof Promise ? reply.catch(fail) : reply;
    } catch (error) {
      return fail(error);
    }
  }
}
