import type { KeyFilter } from "../protocol/values/keys.ts";
import type { FaultGate } from "./fault-gate.ts";
import { NUDGE, PING, PONG } from "./subscription.ts";

/** The replica's end of its subscriptions. The sockets and their filters outlive hibernation; this object does not. */
export class Subscribers {
  readonly #state: DurableObjectState;
  readonly #gate: FaultGate;
  readonly #filters = new Map<WebSocket, KeyFilter>();

  constructor(state: DurableObjectState, gate: FaultGate) {
    this.#state = state;
    this.#gate = gate;
    for (const socket of state.getWebSockets()) this.#filters.set(socket, socket.deserializeAttachment());
  }

  accept(filter: KeyFilter): Response {
    const { 0: theirs, 1: ours } = new WebSocketPair();
    this.#state.setWebSocketAutoResponse(new WebSocketRequestResponsePair(PING, PONG));
    this.#state.acceptWebSocket(ours);
    ours.serializeAttachment(filter);
    this.#filters.set(ours, filter);
    return new Response(null, { status: 101, webSocket: theirs });
  }

  /** The runtime holds the message back until the writes before it are durable. */
  nudge(keys: readonly string[] | null): void {
    if (this.#filters.size === 0) return;
    for (const [socket, { key, exact }] of this.#filters) {
      if (keys !== null && !keys.some((changed) => (exact ? changed === key : changed.startsWith(key)))) continue;
      const fate = this.#gate.fate();
      if (fate === "arrives") this.#send(socket);
      else if (fate === "late") this.#gate.delay().then(() => this.#send(socket));
      // A connection never loses one message and carries on, so a loss breaks it.
      else if (this.#gate.current?.fault !== "hang") this.drop(socket);
    }
  }

  drop(socket: WebSocket): void {
    this.#filters.delete(socket);
    if (socket.readyState !== WebSocket.CLOSED) socket.close(1000);
  }

  dropAll(): void {
    for (const socket of this.#filters.keys()) this.drop(socket);
  }

  /** Leaves the connections open and stops answering their pings, as a silent break would. */
  mute(): void {
    this.#state.setWebSocketAutoResponse();
  }

  #send(socket: WebSocket): void {
    try {
      socket.send(NUDGE);
    } catch {
      // The watcher has gone, which must not fail the write that it would have heard of.
      this.#filters.delete(socket);
    }
  }
}
