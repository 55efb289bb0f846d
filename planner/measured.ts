/** What Cloudflare bills. Alarms count as calls, and setting one writes a row. */
export interface Usage {
  readonly calls: number;
  readonly rowsRead: number;
  readonly rowsWritten: number;
}

/**
 * What one replica uses for each part that it plays, counted on workerd while overwriting 256-byte values.
 * test/planner/cost.test.ts counts again, and fails when these have drifted.
 */
export const MEASURED = {
  /** Of a key that the replica has cached. Any other costs one row more. */
  read: { calls: 1, rowsRead: 0, rowsWritten: 0 },
  prepare: { calls: 1, rowsRead: 1, rowsWritten: 1 },
  /** Or a speculation, which takes the place of both rounds. */
  accept: { calls: 1, rowsRead: 1, rowsWritten: 2 },
  /** The notice that a write has won, and the watermark that it moves. */
  settle: { calls: 1, rowsRead: 0, rowsWritten: 1 },
  /** The same where the flag is stored with the record: in register mode, and where reads need it. */
  flag: { calls: 1, rowsRead: 1, rowsWritten: 1 },
  /** Where reads need settled flags, a speculative record is indexed for the sweep until its flag comes. */
  reminder: { calls: 0, rowsRead: 0, rowsWritten: 1 },
  /** In register mode, the other replicas store that news when propagation brings it. */
  lateSettle: { calls: 0, rowsRead: 2, rowsWritten: 1 },
  /** Telling one peer about one write, within an offer. */
  mention: { calls: 0, rowsRead: 1, rowsWritten: 0 },
  /** Getting a write by propagation, outside a grid's written column. */
  copy: { calls: 0, rowsRead: 1, rowsWritten: 2 },
  /** Where reads need settled flags, each replica looks once for the write's. */
  flagSearch: { calls: 0, rowsRead: 1, rowsWritten: 0 },

  /** Giving a lease holder a grant, or renewing it. */
  grant: { calls: 1, rowsRead: 1, rowsWritten: 0 },
  /** Noting that grants to a holder have begun, and later that they have lapsed. */
  grantRecord: { calls: 0, rowsRead: 0, rowsWritten: 2 },

  // One pass of propagation carries every write since the last.
  pass: { calls: 1, rowsRead: 3, rowsWritten: 3 },
  /** Where reads need settled flags, the pass stores how far it has searched. */
  searchPlace: { calls: 0, rowsRead: 1, rowsWritten: 1 },
  /** The first reminder since a pass sets the alarm, before the write brings it forward. */
  reminderAlarm: { calls: 0, rowsRead: 0, rowsWritten: 1 },
  /** To each peer. */
  offer: { calls: 1, rowsRead: 1, rowsWritten: 0 },
  /** In a grid, to the peers that take up the offer. This is a mean, and varies from one to three. */
  deliveries: { calls: 2, rowsRead: 0, rowsWritten: 0 },
} as const satisfies Record<string, Usage>;
