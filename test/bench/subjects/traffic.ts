import type { Cluster } from "../../harness/cluster.ts";

export const TRAFFIC_PATH = "/__traffic";

/** The messages of one type that one node received. Sizes count requests and replies. */
export interface Flow {
  readonly node: string;
  readonly type: string;
  messages: number;
  bytes: number;
  /** Of the calls that carried them. */
  largestBytes: number;
}

export interface Traffic {
  readonly flows: Flow[];
  /** The most calls that a replica made while one of its invocations was open. */
  mostCallsOfReplica: number;
  /** A check outlives the invocation that starts it, so these are all added up. */
  callsOfCoordinators: number;
}

/** The cluster must run `traffic-worker.ts`. */
export async function trafficOf(cluster: Cluster, work: () => Promise<unknown>): Promise<Traffic> {
  await (await cluster.fetch(TRAFFIC_PATH, { method: "POST" })).text();
  await work();
  return (await cluster.fetch(TRAFFIC_PATH)).json();
}

export const TRAFFIC_ENTRY = "test/bench/subjects/traffic-worker.ts";
