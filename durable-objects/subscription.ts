import type { Site } from "../protocol/epochs/sites.ts";
import type { Cancel } from "../protocol/network/host.ts";
import type { KeyFilter } from "../protocol/values/keys.ts";
import { FIRST_WIRE, type Namespaces, stubFor } from "./transport.ts";

export const NUDGE = "nudge";
export const PING = "ping";
export const PONG = "pong";

/** The runtime answers pings while the replica hibernates, so they cost nothing. */
const PING_EVERY_MS = 3000;

/** What a subscriber says as it connects. */
export interface Greeting {
  readonly wireVersion: number;
  readonly filter: KeyFilter;
}

export function greetingOf(upgrade: Request): Greeting {
  return JSON.parse(new URL(upgrade.url).searchParams.get("greeting") ?? "{}");
}

async function connect(namespaces: Namespaces, to: Site, { key, exact }: KeyFilter): Promise<WebSocket> {
  const greeting: Greeting = { wireVersion: FIRST_WIRE, filter: { key, exact } };
  const url = `https://replica.invalid/?greeting=${encodeURIComponent(JSON.stringify(greeting))}`;
  const response = await stubFor<Fetcher>(namespaces, to).fetch(url, { headers: { Upgrade: "websocket" } });
  if (response.webSocket === null) throw new Error(await response.text());
  response.webSocket.accept();
  return response.webSocket;
}

/** The watcher's end of a subscription. A replica that says nothing from one ping to the next counts as lost. */
export function subscribe(
  namespaces: Namespaces,
  to: Site,
  filter: KeyFilter,
  onNudge: () => void,
  onLost: () => void,
): Cancel {
  let socket: WebSocket | null = null;
  let heard = false;
  let ended = false;

  const cancel = (): void => {
    ended = true;
    clearInterval(pinger);
    if (socket?.readyState === WebSocket.OPEN) socket.close(1000);
  };
  const lose = (): void => {
    if (ended) return;
    cancel();
    onLost();
  };
  const hear = (message: unknown): void => {
    heard = true;
    if (message === NUDGE && !ended) onNudge();
  };
  const pinger = setInterval(() => {
    if (heard && socket?.readyState === WebSocket.OPEN) socket.send(PING);
    else lose();
    heard = false;
  }, PING_EVERY_MS);

  connect(namespaces, to, filter).then((opened) => {
    socket = opened;
    opened.addEventListener("message", ({ data }) => hear(data));
    opened.addEventListener("close", lose);
    opened.addEventListener("error", lose);
    if (ended) cancel();
    else hear(NUDGE);
  }, lose);
  return cancel;
}
