const MIB = 1024 * 1024;

/** The public limits. */
export const LIMITS = {
  keyBytes: 512,
  valueBytes: MIB,
  metadataBytes: 1024,
  jsonDepth: 128,
  pageKeys: 1000,
  batchOps: 1000,
  transactionKeys: 128,
  /** A request, a page, or the values that one batch or transaction reads. */
  messageBytes: 8 * MIB,
  replicas: 36,
  shards: 64,
} as const;

/** The calls to Durable Objects that one invocation may make on Cloudflare's free plan. Paid plans allow ten times as many. */
export const FREE_PLAN_CALLS = 1000;
