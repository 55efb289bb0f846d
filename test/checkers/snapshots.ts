/** What one transaction read: a value, or null for a missing key, under each name. */
export type Snapshot = Readonly<Record<string, string | null>>;

/** Transfers move money and never overdraw, so every snapshot of all accounts shows the same total. */
export function checkBank(snapshots: readonly Snapshot[], total: number): string[] {
  return snapshots.flatMap((snapshot) => {
    const balances = Object.values(snapshot).map((balance) => Number(balance ?? Number.NaN));
    const sum = balances.reduce((a, b) => a + b, 0);
    if (sum !== total) return [`the bank holds ${sum}, not ${total}: ${JSON.stringify(snapshot)}`];
    return balances.some((balance) => balance < 0) ? [`an account is overdrawn: ${JSON.stringify(snapshot)}`] : [];
  });
}

/**
 * A doctor goes "off" only after reading that another is "on". Two that do so at once write different keys, so
 * only a store that also protects what they read keeps somebody on call.
 */
export function checkWriteSkew(snapshots: readonly Snapshot[]): string[] {
  return snapshots
    .filter((snapshot) => !Object.values(snapshot).includes("on"))
    .map((snapshot) => `write skew left nobody on call: ${JSON.stringify(snapshot)}`);
}
