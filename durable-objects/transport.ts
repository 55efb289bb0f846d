import { WIRE_VERSION } from "../protocol/epochs/epoch.ts";
import type { Role, Site } from "../protocol/epochs/sites.ts";
import type { CallError } from "../protocol/network/call-errors.ts";
import type { Reply, Request } from "../protocol/network/messages.ts";
import { anyConditionalExpiry } from "../protocol/values/change.ts";

/** What the first release understands goes under its version, so that its objects serve this release's routers. */
export const FIRST_WIRE = 1;

/** It would take any other message for a bug of its own. Under a later version, it refuses it and says why. */
const IN_FIRST_WIRE = new Set<Request["type"]>([
  "read",
  "accept",
  "store",
  "scan",
  "hints",
  "settle",
  "offer",
  "copy",
  "poll",
  "seal",
  "elect",
  "push",
  "marks",
  "check",
  "lastCheck",
  "found",
  "combine",
]);

function wireOf(request: Request): number {
  // The first release's combiner would store the wrong expiry. When it refuses, the router does the write itself.
  if (request.type === "combine" && anyConditionalExpiry(request.steps)) return WIRE_VERSION;
  return IN_FIRST_WIRE.has(request.type) ? FIRST_WIRE : WIRE_VERSION;
}

export interface Namespaces {
  readonly REPLICA: DurableObjectNamespace;
  readonly WITNESS: DurableObjectNamespace;
  readonly COORDINATOR: DurableObjectNamespace;
  readonly COMBINER: DurableObjectNamespace;
}

const BINDINGS: Readonly<Record<Role, keyof Namespaces>> = {
  replica: "REPLICA",
  witness: "WITNESS",
  coordinator: "COORDINATOR",
  combiner: "COMBINER",
};

/** The protocol has its own deadlines and knows which calls are safe to repeat. The runtime knows neither. */
const NO_RETRIES: DurableObjectRetryOptions = { maxRetries: 0 };

export interface Receiver {
  receive<R extends Request>(wireVersion: number, site: Site, request: R): Promise<Reply<R>>;
}

/** Many errors break a stub for good, so none is kept for long. Any lookup may be the one that places it. */
export function stubFor<Methods>(namespaces: Namespaces, { role, name, region, jurisdiction }: Site): Methods {
  const options = { locationHint: region, retry: NO_RETRIES };
  const namespace = namespaces[BINDINGS[role]];
  if (typeof namespace?.getByName !== "function") {
    throw misconfigured(`The Worker has no Durable Object binding named ${BINDINGS[role]}. Add it to wrangler.toml.`);
  }
  if (jurisdiction === null) return namespace.getByName(name, options) as Methods;
  try {
    return namespace.jurisdiction(jurisdiction).getByName(name, options) as Methods;
  } catch (error) {
    // Only local workerd says this. Any other failure must not put data outside its jurisdiction.
    if (!String(error).includes("not implemented in workerd")) throw error;
    return namespace.getByName(`${jurisdiction}:${name}`, options) as Methods;
  }
}

export const receiverFor: (namespaces: Namespaces, site: Site) => Receiver = stubFor;

/** Rejects, and never throws, even if the lookup fails or the invocation is out of calls. */
export async function callNode<R extends Request>(namespaces: Namespaces, to: Site, request: R): Promise<Reply<R>> {
  return await callOn(receiverFor(namespaces, to), to, request);
}

export function callOn<R extends Request>(stub: Receiver, to: Site, request: R): Promise<Reply<R>> {
  if (typeof stub.receive !== "function") {
    throw misconfigured(
      "Durable Objects need RPC here. Set compatibility_date in wrangler.toml to 2024-04-03 or later.",
    );
  }
  return stub.receive(wireOf(request), to, request);
}

function misconfigured(message: string): Error & CallError {
  return Object.assign(new Error(message), { misconfigured: true });
}

export function checkWireVersion(wireVersion: number): void {
  if (wireVersion === WIRE_VERSION || wireVersion === FIRST_WIRE) return;
  throw new Error(`This node speaks wire version ${WIRE_VERSION}, not ${wireVersion}. A deploy may be under way.`);
}
