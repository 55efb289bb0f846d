/** Time-outs and sizes. They decide speed and cost; the simulator shrinks them to reach rare branches. */
export const TUNING = {
  /** Leaves room to send the answer inside the promised ten seconds. */
  deadlineMs: 8500,
  hedgeMinMs: 50,
  /** The least wait for a node that has not been timed. A far one gets longer, by its distance. */
  hedgeColdMs: 150,
  /** A round that has waited this long, and twice its hedge delay, asks for an epoch check. */
  stallMs: 300,
  /** How long a node that failed is asked last. */
  suspectMs: 5000,
  /** Larger values stay on the replicas unless the router needs them, and are patched in place. */
  inlineBytes: 2048,
  /** Bounds the values and receipts in one message between nodes. */
  pageBytes: 8 * 1024 * 1024,
  feedPageKeys: 1000,
  /** Bounds all the caches of one isolate, whose stores and objects share 128 MB. */
  isolateCacheBytes: 32 * 1024 * 1024,
  /** Within that, bounds one store's tickets, and one replica's rows. */
  ticketBytes: 16 * 1024 * 1024,
  cacheBytes: 4 * 1024 * 1024,
  /** Settled notices wait this long for another call to ride on. */
  settleDelayMs: 25,
  /** A replica that has had no notice for this long stores that the record is unsettled, and passes it on. */
  noticeWaitMs: 2000,
  /** The least that a speculation waits for the last replicas, once a quorum has answered. */
  stragglerMs: 20,
  /** A lease holder that has held up a write gets no grant for this long, and for four times longer each time after. */
  holdOffMs: 10_000,
  /** How often a write or an epoch change asks whether the grants in its way have run out. */
  leasePollMs: 100,
  /** The longest that a backup holds a replica's writes, and how long that replica then takes no other hold. */
  holdMs: 700,
  holdRestMs: 2000,
  /** A watch on more shards than this gives out short ids, which say less. */
  longIdShards: 4,
  /** A larger change is not worth sending twice, so it waits for its prepare. */
  speculateBytes: 64 * 1024,
  /** A replica stores its watermark, and refreshes its peers' cursors, at least once in this many changes. */
  checkpointChanges: 256,
  /** A write, and the promised 1,024 after it. */
  receiptsPerKey: 1025,
  /** The promised five minutes, and a minute for clocks that differ. */
  clientReceiptMs: 360_000,
  /** Longer than any request lives. */
  routerReceiptMs: 15_000,
  /** How far two routers' clocks may differ when they judge whether a resend's receipt is gone. */
  resendSlackMs: 30_000,
  /** How long a contended key's writes go straight to the combiner. */
  hotMs: 1000,
  combinerWaitMs: 2000,
  /** An intent this old belongs to a transaction that anyone may abort. */
  quietMs: 2000,
  /** When the sweep takes over an intent, a mark or a tombstone that its router left unfinished. */
  abandonedMs: 15_000,
  /** Keys of each kind that one sweep takes. */
  sweepKeys: 4000,
  propagateDelayMs: 1000,
  patchLogEntries: 256,
  /** A replica refuses new data above this, which leaves room under the platform's 10 GB to delete. */
  fullBytes: 9_500_000_000,
  /** Traffic asks for a check when none has run for this long. */
  checkOverdueMs: 75_000,
  /** How long a poll waits for stragglers once it could act, and how long it waits in all. */
  pollGraceMs: 300,
  pollTimeoutMs: 2000,
  /** A node must be away this long to be dropped, and back this long to be readmitted. */
  blipMs: 5000,
  /** Tombstones per replica that justify an epoch change to purge them. */
  purgeAtKeys: 256,
  /** Fewer tombstones are purged once they are this old. */
  purgeAfterMs: 3_600_000,
  /** The least time between two purges. */
  purgeEveryMs: 600_000,
};

export type Tuning = Readonly<typeof TUNING>;
