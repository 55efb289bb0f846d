/** The server's limits that the client plans around. Repeated here so that it imports no server code. */
export const LIMITS = {
  keyBytes: 512,
  valueBytes: 1024 * 1024,
  metadataBytes: 1024,
  pageKeys: 1000,
  batchOps: 1000,
  messageBytes: 8 * 1024 * 1024,
} as const;

export const LONGEST_TTL_SECONDS = 100 * 365 * 86_400;

/** Splits items into groups that each fit one batch with room to spare. `bytesOf` is an item's size as JSON. */
export async function* groupsOf<T>(
  items: Iterable<T> | AsyncIterable<T>,
  bytesOf: (item: T) => number,
): AsyncGenerator<T[], void> {
  let group: T[] = [];
  let groupBytes = 0;
  for await (const item of items) {
    const bytes = bytesOf(item);
    if (group.length === LIMITS.batchOps || (group.length > 0 && groupBytes + bytes > LIMITS.messageBytes / 2)) {
      yield group;
      group = [];
      groupBytes = 0;
    }
    group.push(item);
    groupBytes += bytes;
  }
  if (group.length > 0) yield group;
}
