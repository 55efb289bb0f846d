import type { Site } from "../protocol/epochs/sites.ts";
import type { Reply, Request } from "../protocol/network/messages.ts";
import { callOn, type Namespaces, type Receiver, receiverFor } from "./transport.ts";

/**
 * One stub for each node, for the length of a pass. A new stub counts as nested inside the object's newest incoming
 * call, so two objects that feed each other through new stubs sink deeper with each page, until the runtime refuses.
 */
export class PinnedStubs {
  readonly #namespaces: Namespaces;
  readonly #idle = new Map<string, Receiver>();

  constructor(namespaces: Namespaces) {
    this.#namespaces = namespaces;
  }

  /** A stub is used again only once it has answered: one that failed or went silent may be broken for good. */
  async call<R extends Request>(to: Site, request: R): Promise<Reply<R>> {
    const stub = this.#idle.get(to.name) ?? receiverFor(this.#namespaces, to);
    this.#idle.delete(to.name);
    const reply = await callOn(stub, to, request);
    this.#idle.set(to.name, stub);
    return reply;
  }
}
