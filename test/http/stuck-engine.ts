import { timingSafeEqual } from "node:crypto";
import { afterEach, beforeEach, vi } from "vitest";
import { Store } from "../../protocol/store/store.ts";
import { serveHttp } from "../../worker/app.ts";
import { THREE } from "./api.ts";

export const never = () => new Promise(() => {});

const silentObjects = { getByName: () => new Proxy({}, { get: () => never }) };
const env = {
  COTERIE_TOKEN: "token",
  COTERIE_DRILLS: "on",
  COTERIE_BACKUPS: { head: never, get: never, list: never },
  COTERIE_STORES: { default: THREE },
  ...Object.fromEntries(["REPLICA", "WITNESS", "COORDINATOR", "COMBINER"].map((name) => [name, silentObjects])),
};

/**
 * Runs the routes in this process and in virtual time, over an engine and objects that never answer, and a wall
 * clock that stands still. Whatever answers then does so by the routes' own timers.
 */
export function useStuckEngine() {
  // Only workerd has these.
  crypto.subtle.timingSafeEqual ??= timingSafeEqual;
  Uint8Array.fromBase64 ??= (text, { alphabet = "base64" } = {}) => new Uint8Array(Buffer.from(text, alphabet));
  Uint8Array.prototype.toBase64 ??= function ({ alphabet = "base64" } = {}) {
    return Buffer.from(this).toString(alphabet);
  };
  beforeEach(() => {
    vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "setInterval", "clearInterval"] });
    vi.spyOn(Date, "now").mockReturnValue(Date.UTC(2030, 0));
    vi.spyOn(console, "warn").mockImplementation(() => {});
    for (const [name, { value }] of Object.entries(Object.getOwnPropertyDescriptors(Store.prototype))) {
      if (typeof value === "function" && name !== "constructor")
        vi.spyOn(Store.prototype, name).mockImplementation(never);
    }
    Store.prototype.watch.mockImplementation(async function* () {
      yield await never();
    });
  });
  afterEach(() => {
    vi.useRealTimers();
    vi.restoreAllMocks();
  });
}

export async function send(method, path, body) {
  const init = { method, body, headers: { Authorization: "Bearer token" }, duplex: "half" };
  return serveHttp(new Request(`https://kv.example${path}`, init), env, { waitUntil() {} });
}

/** Lets `ms` pass, and gives what `work` has resolved with by then, or "pending". */
export async function stateAfter(ms, work) {
  let outcome = "pending";
  work.then((value) => {
    outcome = value;
  });
  await new Promise(setImmediate);
  await vi.advanceTimersByTimeAsync(ms);
  return outcome;
}
