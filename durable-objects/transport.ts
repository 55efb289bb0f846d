import type { Role, Site } from "../protocol/epochs/sites.ts";
import type { Reply, Request } from "../protocol/network/messages.ts";

/** Old and new code run side by side after a deploy. Raise this when old code would misread a message. */
export const WIRE_VERSION = 1;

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

interface Receiver {
  receive<R extends Request>(wireVersion: number, site: Site, request: R): Promise<Reply<R>>;
}

/** A new stub every time, because many errors break a stub for good. Any lookup may be the one that places it. */
export function stubFor<Methods>(namespaces: Namespaces, { role, name, region, jurisdiction }: Site): Methods {
  const options = { locationHint: region, retry: NO_RETRIES };
  const namespace = namespaces[BINDINGS[role]];
  if (jurisdiction === null) return namespace.getByName(name, options) as Methods;
  try {
    return namespace.jurisdiction(jurisdiction).getByName(name, options) as Methods;
  } catch (error) {
    // Only local workerd says this. Any other failure must not put data outside its jurisdiction.
    if (!String(error).includes("not implemented in workerd")) throw error;
    return namespace.getByName(`${jurisdiction}:${name}`, options) as Methods;
  }
}

/** Rejects, and never throws, even if the lookup fails or the invocation is out of calls. */
export async function callNode<R extends Request>(namespaces: Namespaces, to: Site, request: R): Promise<Reply<R>> {
  return await stubFor<Receiver>(namespaces, to).receive(WIRE_VERSION, to, request);
}

export function checkWireVersion(wireVersion: number): void {
  if (wireVersion === WIRE_VERSION) return;
  throw new Error(`This node speaks wire version ${WIRE_VERSION}, not ${wireVersion}. A deploy may be under way.`);
}
