// The one place where requests wait on each other. The protocol takes any lost message, and each request keeps its own
// timers, so a carrier that dies costs the others only the wait before they send again.

import { type Member, speaksOurWire } from "../epochs/epoch.ts";
import type { Site } from "../epochs/sites.ts";
import { isParcel, MOST_PARCELS } from "./bundle.ts";
import type { CallError } from "./call-errors.ts";
import { Gatherer } from "./gatherer.ts";
import type { Host } from "./host.ts";
import type { Answer, Parcel, Reply, Request } from "./messages.ts";

type Delivery = Answer<"bundle">[number];

/** The sender of a message. Both methods run inside the carrier's request, so they may start no call and no timer. */
export interface Passenger<Heard> {
  /** A request that has ended must not be woken. */
  isOver(): boolean;
  /** May deal with the reply on the spot, which spares the runtime a switch between requests. Says whether it has. */
  takes(reply: Heard): boolean;
}

interface Waiting {
  readonly request: Parcel;
  readonly sinceMs: number;
  readonly resolve: (delivery: Delivery) => void;
  readonly reject: (error: unknown) => void;
}

/** Sends as one call the messages to one node that are ready in the same tick. */
export class Courier {
  readonly #gatherer = new Gatherer<Waiting>((waiting) => waiting.length < MOST_PARCELS);
  readonly #carriers = new WeakSet<Host>();
  readonly #retired = new WeakSet<Host>();

  /**
   * A carrier that has waited in vain may be one that hears nothing. With its timers in step with the others', it would
   * carry their every resend, so it goes alone from now on. They go on sharing, which spares a node that is only slow.
   */
  noteVainWait(host: Host): void {
    if (this.#carriers.has(host)) this.#retired.add(host);
  }

  /** Null if the message must go by itself. The promise never settles if the passenger takes the reply or is over. */
  send<R extends Request>(
    host: Host,
    to: Site | Member,
    request: R,
    passenger: Passenger<Reply<R>>,
  ): Promise<Reply<R>> | null {
    if (!host.mergesCalls || this.#retired.has(host) || !speaksOurWire(to) || !isParcel(request)) return null;
    // One key's hand-overs end together, and another key's may take much longer.
    const name = request.type === "combine" ? `${to.name} ${request.key}` : to.name;
    const delivery = new Promise<Delivery>((resolve, reject) => {
      const waiting: Waiting = {
        request,
        sinceMs: host.now(),
        resolve(delivered) {
          const isTaken = delivered !== null && passenger.takes(delivered.reply as Reply<R>);
          if (!isTaken && !passenger.isOver()) resolve(delivered);
        },
        reject(error) {
          if (!passenger.isOver()) reject(error);
        },
      };
      this.#gatherer.add(host, name, waiting, (all) => {
        this.#carriers.add(host);
        return carry(host, to, all);
      });
    });
    const reply = delivery.then((delivered): unknown => (delivered ? delivered.reply : host.call(to, request)));
    return reply as Promise<Reply<R>>;
  }
}

async function carry(host: Host, to: Site, load: readonly Waiting[]): Promise<void> {
  // What a dead carrier left waits for the next message to this node, which may come hours later.
  const nowMs = host.now();
  const waiting = load.filter(({ sinceMs }) => Math.abs(nowMs - sinceMs) < host.tuning.deadlineMs);
  const [first] = waiting;
  if (first === undefined) return;
  if (waiting.length === 1) return host.call(to, first.request).then((reply) => first.resolve({ reply }), first.reject);
  host.trace("call.merged");
  try {
    const deliveries = await host.call(to, { type: "bundle", requests: waiting.map(({ request }) => request) });
    for (const [index, { resolve }] of waiting.entries()) resolve(deliveries[index] ?? null);
  } catch (error) {
    // The fault may be the carrier's own, as when it has run out of calls. But an overloaded node is spared.
    for (const { resolve, reject } of waiting) {
      if ((error as CallError | null)?.overloaded) reject(error);
      else resolve(null);
    }
  }
}
