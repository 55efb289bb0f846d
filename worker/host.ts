import { type Lifetime, RuntimeHost } from "../durable-objects/runtime-host.ts";
import type { Host } from "../protocol/network/host.ts";
import type { Env } from "./env.ts";

/** A router's host. It belongs to one invocation, as do the timers and calls that it starts. */
export function workerHost(env: Env, invocation: Lifetime): Host {
  return new RuntimeHost(env, invocation, "router");
}
