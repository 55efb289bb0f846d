import { DurableObject } from "cloudflare:workers";
import type { Site } from "../protocol/epochs/sites.ts";
import { openBundle } from "../protocol/network/bundle.ts";
import type { Node, NodeHost } from "../protocol/network/host.ts";
import type { Reply, Request } from "../protocol/network/messages.ts";
import { AlarmClock } from "./alarm-clock.ts";
import { type DrillSwitch, drillsAreOn, type TimedFault } from "./fault.ts";
import { FaultGate } from "./fault-gate.ts";
import { isSafeToShow, logCrash } from "./log.ts";
import { ObjectHost, type ObjectParts } from "./object-host.ts";
import { hasTables, isFromStorage } from "./sql.ts";
import { Subscribers } from "./subscribers.ts";
import { checkWireVersion, type Namespaces } from "./transport.ts";

export type ObjectEnv = Namespaces & DrillSwitch;

type NodeClass = new (site: Site, host: NodeHost) => Node;

/** Runs one of the protocol's nodes in a Durable Object, and lets drills act on it. */
export abstract class NodeObject extends DurableObject<ObjectEnv> {
  protected readonly parts: ObjectParts;
  readonly #nodeClass: NodeClass;
  #node: Node | undefined;

  constructor(state: DurableObjectState, env: ObjectEnv, nodeClass: NodeClass) {
    super(state, env);
    const gate = new FaultGate(state.storage, drillsAreOn(env));
    this.parts = { gate, clock: new AlarmClock(state.storage, gate), subscribers: new Subscribers(state, gate) };
    this.#nodeClass = nodeClass;
  }

  /** Every message of the protocol arrives here. */
  receive(wireVersion: number, site: Site, request: Request): Reply<Request> | Promise<Reply<Request>> {
    checkWireVersion(wireVersion);
    return this.parts.gate.carry((): Reply<Request> | Promise<Reply<Request>> => {
      if (request.type !== "bundle") return this.#handle(site, request);
      const undoesEarlier = (error: unknown): boolean => error instanceof Error && isFromStorage(error);
      return openBundle(request.requests, (parcel) => this.#handle(site, parcel), undoesEarlier);
    });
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
    else if (hasTables(this.ctx.storage)) await this.ctx.storage.deleteAlarm();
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
