import { ReplicaNode } from "../protocol/nodes/replica/node.ts";
import { NodeObject, type ObjectEnv } from "./node-object.ts";
import { greetingOf } from "./subscription.ts";
import { checkWireVersion } from "./transport.ts";

/** Holds one shard's records, and nudges its watchers over hibernatable WebSockets. */
export class Replica extends NodeObject {
  constructor(state: DurableObjectState, env: ObjectEnv) {
    super(state, env, ReplicaNode);
  }

  /** Opens a subscription. RPC cannot carry a WebSocket. */
  override async fetch(upgrade: Request): Promise<Response> {
    const { wireVersion, filter } = greetingOf(upgrade);
    checkWireVersion(wireVersion);
    this.closure.requireOpen();
    await this.parts.gate.pass();
    return this.parts.subscribers.accept(filter);
  }

  /** Subscribers send only pings, and those get this far only while a drill wants them unanswered. */
  override webSocketMessage(): void {}

  override webSocketClose(socket: WebSocket): void {
    this.parts.subscribers.drop(socket);
  }

  override webSocketError(socket: WebSocket): void {
    this.parts.subscribers.drop(socket);
  }
}
