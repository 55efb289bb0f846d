import { Deployment, THREE, times } from "../workerd/deployment.ts";

// What the fixtures were given. This describes data that exists, so it never changes.

export const STORES = {
  sharded: { replicas: THREE, shards: 3, dynamic: true },
  witness: { rule: "witness", replicas: ["enam", "wnam"], spares: ["weur"] },
  register: { replicas: THREE, mode: "register" },
  unfinished: { replicas: THREE },
};

/** From format 2 on. The value of each key in `speculative` is "after", and its name says how it is stored. */
export const LATER_STORES = {
  ...STORES,
  speculative: { replicas: THREE },
  /** Split twice. The rows that the second split gave away are still there. */
  grown: { replicas: THREE, shards: 4 },
  /** Its replicas have accepted the split, and nobody knows. */
  splitting: { replicas: THREE, shards: 2 },
  leased: { replicas: THREE, localReads: true, leaseMs: 5000 },
  restored: { replicas: THREE, shards: 2 },
  restoring: { replicas: THREE, shards: 2 },
};

export const HOUR_SECONDS = 3600;
export const YEAR_SECONDS = 365 * 24 * HOUR_SECONDS;

/** Put into every store but `unfinished`. */
export const PUTS = [
  { key: "text", value: "héllo", contentType: "text/markdown", metadata: { tags: ["a", "ü"], n: 1 } },
  { key: "bytes", value: "AP+AgQ==", encoding: "base64", contentType: "application/octet-stream" },
  { key: "empty", value: "" },
  { key: "ключ/\u{10000}/😀", value: "far from ASCII" },
  ...times(12, (index) => ({ key: `spread-${index}`, value: `value ${index}` })),
];

export const LARGE = "0123456789".repeat(500);
export const APPENDED = ["-one", "-two", "-three"];

/** Requests to `sharded` whose answers it must remember, by Idempotency-Key. */
export const REMEMBERED = {
  increment: ["PATCH", "/keys/count?op=increment", "41"],
  transaction: [
    "POST",
    "/txn",
    { ops: [{ op: "get", key: "text" }, ...["left", "right"].map((key) => ({ op: "append", key, value: "once" }))] },
  ],
};

export function storeOf(cluster, name) {
  return new Deployment({ ...cluster, fetch: (path, init) => cluster.fetch(path.replace("default", name), init) });
}
