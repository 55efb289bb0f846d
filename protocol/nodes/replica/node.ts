import type { Site } from "../../epochs/sites.ts";
import type { Node, NodeHost } from "../../network/host.ts";
import type { Reply, Request } from "../../network/messages.ts";
import { hasCells } from "../cells.ts";
import { Replica } from "./replica.ts";

/** Makes a replica only when it is first given work, so that looking for a store leaves no storage behind. */
export class ReplicaNode implements Node {
  readonly #site: Site;
  readonly #host: NodeHost;
  #replica: Replica | undefined;

  constructor(site: Site, host: NodeHost) {
    this.#site = site;
    this.#host = host;
  }

  handle(request: Request): Reply<Request> | Promise<Reply<Request>> {
    if (request.type === "peek" && !hasCells(this.#host.sql)) return { epoch: null };
    return this.#open().handle(request);
  }

  delay(request: Request): Promise<void> | null {
    return this.#replica?.delay(request) ?? null;
  }

  alarm(): Promise<void> {
    return this.#open().alarm();
  }

  #open(): Replica {
    this.#replica ??= new Replica(this.#site, this.#host);
    return this.#replica;
  }
}
