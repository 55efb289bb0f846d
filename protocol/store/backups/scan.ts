import type { KeyedView } from "../../network/messages.ts";
import type { Session } from "../../proposer/session.ts";
import { compareKeys, isRevocationKey, isUserKey, revocationKey } from "../../values/keys.ts";
import { isWhole, weightOf } from "../../values/record.ts";
import { type Lines, topRecord } from "./lines.ts";
import type { Sources } from "./sources.ts";
import type { BackupCursor } from "./types.ts";

type Place = NonNullable<BackupCursor["scan"]>;

export const SHARD_START: Place = { part: "keys", after: null };

/** What one step may read from each source. */
export const stepBytes = ({ host }: Session): number => host.tuning.pageBytes / 2;

/** Whether the key belongs in a backup and the scan has been by. Later keys will be read when it comes to them. */
export function hasPassed(place: Place | null, key: string): boolean {
  const part = isUserKey(key) ? "keys" : isRevocationKey(key) ? "revocations" : null;
  if (part === null || place === null) return part !== null;
  if (part !== place.part) return part === "keys";
  return place.after !== null && compareKeys(key, place.after) <= 0;
}

/** Reads the next page of a shard, and says where to go on. Null if a source does not answer. */
export async function scanPage(
  session: Session,
  sources: Sources,
  { part, after }: Place,
  lines: Lines,
): Promise<Place | "end" | null> {
  const { feedPageKeys, inlineBytes } = session.host.tuning;
  const body = { prefix: part === "keys" ? "" : revocationKey(""), after, valueBytes: inlineBytes };
  const answer = await sources.ask("scan", (source) => ({ ...body, limit: source ? feedPageKeys : 0 }));
  if (answer === null) return null;

  const replies = [...answer.replies.values()];
  const [horizon] = replies
    .flatMap(({ views, more }) => (more ? (views.at(-1) as KeyedView).key : []))
    .sort(compareKeys);
  const views = replies.flatMap((reply) => reply.views);
  const reached = views.filter(({ key }) => horizon === undefined || compareKeys(key, horizon) <= 0);
  const found = Array.from(
    Map.groupBy(reached, ({ key }) => key),
    ([key, ofKey]) => ({ key, record: topRecord(ofKey) }),
  ).sort((a, b) => compareKeys(a.key, b.key));

  let leftBytes = stepBytes(session);
  const page = found.filter(({ record }) => {
    const hasRoom = leftBytes > 0;
    leftBytes -= weightOf(record);
    return hasRoom;
  });
  const large = await sources.read(page.filter(({ record }) => record && !isWhole(record)).map(({ key }) => key));
  if (large === null) return null;
  for (const { key, record } of page) {
    const reread = large.get(key);
    lines.add(key, reread ? topRecord(reread) : record, false);
  }

  if (horizon !== undefined || page.length < found.length) return { part, after: page.at(-1)?.key as string };
  return part === "keys" ? { part: "revocations", after: null } : "end";
}
