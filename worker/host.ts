import { type Lifetime, RuntimeHost } from "../durable-objects/runtime-host.ts";
import type { Region } from "../protocol/epochs/regions.ts";
import type { Host } from "../protocol/network/host.ts";
import type { Env } from "./env.ts";

/** Without this flag, which compatibility dates from 2024-10-14 imply, one request cannot safely wake another. */
const CAN_MERGE =
  typeof Cloudflare !== "undefined" && Cloudflare.compatibilityFlags.handle_cross_request_promise_resolution === true;

/** A router's host. It belongs to one invocation, as do the timers and calls that it starts. */
class WorkerHost extends RuntimeHost {
  readonly mergesCalls: boolean;

  constructor(env: Env, invocation: Lifetime, region?: Region) {
    super(env, invocation, "router", region);
    this.mergesCalls = CAN_MERGE && env.COTERIE_MERGE_CALLS !== "off";
  }
}

export function workerHost(env: Env, invocation: Lifetime, region?: Region): Host {
  return new WorkerHost(env, invocation, region);
}
