import type { Epoch } from "../../epochs/epoch.ts";
import { owns } from "../../epochs/shares.ts";
import type { Host } from "../../network/host.ts";
import type { DataBody, Hint, Hints, KeyedView, Message, Survey, View } from "../../network/messages.ts";
import { ballotIn, EMPTY_VIEW } from "../../network/views.ts";
import { ballotOf, NO_BALLOT } from "../../values/ballot.ts";
import { encodeKey, keyRange } from "../../values/keys.ts";
import { weightOf } from "../../values/record.ts";
import type { Records } from "./records.ts";
import { HEAD, type Slot } from "./rows.ts";
import { isTentative } from "./shown.ts";

/** How much of the feed one call searches for a watcher's keys. */
const FEED_WINDOW = 50_000;

/** Beyond this many marks, an epoch change waits for propagation to clear some. */
const MOST_MARKS = 5000;

const keyed = ({ key, view }: Slot): KeyedView => ({ key, ...view });

/** A key for a stale read. Null if its record is tentative and what came before is lost. */
export function staleView(host: Host, records: Records, key: string): View | null {
  const slot = records.get(key);
  if (slot?.view.record && isTentative(slot.view)) {
    const contents = records.shown(key);
    if (contents) host.trace("read.stale-prior");
    return contents && { ...EMPTY_VIEW, record: { ...contents, ballot: NO_BALLOT, intent: null, receipts: "" } };
  }
  const record = records.wholeRecord(slot);
  return { ...EMPTY_VIEW, record: record && { ...record, intent: null, receipts: "" } };
}

export function hints(
  records: Records,
  epoch: Epoch,
  { filter, from, limit }: DataBody<"hints">,
): Omit<Hints, "incarnation" | "cursors"> {
  const { seq: head, purgedSeq } = records.totals;
  const hint = ({ key, seq, view }: Slot): Hint => ({
    key,
    seq,
    ballot: ballotIn(view),
    version: view.record?.version ?? null,
  });
  if ("key" in from) {
    const clause = "key >= ? AND key < ? AND ballot != '' ORDER BY key LIMIT +?";
    const slots = records.select(HEAD, clause, ...keyRange(filter, from.key), limit + 1);
    return { hints: slots.slice(0, limit).map(hint), through: head, more: slots.length > limit, purgedSeq };
  }
  const end = Math.min(head, from.seq + FEED_WINDOW);
  // The watcher has seen what won in earlier epochs. What they left unsettled may have spread only since, and would
  // be the next read's answer. Register mode's ballots do not tell their epoch.
  const oldest = ballotOf(epoch.config.mode === "register" ? 0 : from.epoch, "");
  // The unary plus keeps the planner on the feed's index.
  const condition = "+key >= ? AND +key < ? AND (ballot >= ? OR NOT settled)";
  const slots = records.changes(from.seq, end, limit, condition, ...keyRange(filter, null), oldest);
  const through = slots.length === limit ? (slots.at(-1)?.seq ?? end) : end;
  return { hints: slots.map(hint), through, more: through < head, purgedSeq };
}

/** A mark's JSON begins with its ballot, so the marks of the current epoch sort last. */
export function liveMarks(records: Records, epoch: Epoch, limit: number): Slot[] {
  return records.select(HEAD, "mark >= ? LIMIT +?", `{"ballot":"${ballotOf(epoch.number, "")}`, limit);
}

export function survey(records: Records, epoch: Epoch, { afterSeq, limit, among, keys }: DataBody<"survey">): Survey {
  const { seq: head, purgedSeq } = records.totals;
  const end = Math.min(head, afterSeq + FEED_WINDOW);
  const slots = limit > 0 ? records.changes(afterSeq, end, limit, "1") : [];
  return {
    changes: slots
      .filter(({ key }) => owns(epoch, key))
      .map(({ key, seq, view }) => ({ key, seq, bytes: weightOf(view.record) })),
    through: slots.length < limit ? end : (slots.at(-1)?.seq ?? afterSeq),
    head,
    purgedSeq,
    isMarked: among.length > 0 && marks(records, { epoch, present: among, keys: null })?.length !== 0,
    views: marks(records, { epoch, present: among, keys }) ?? [],
  };
}

export function marks(
  records: Records,
  { epoch, present, keys }: Pick<Message<"marks">, "epoch" | "present" | "keys">,
): KeyedView[] | null {
  if (keys !== null)
    return keys.map((key) => ({ key, ...(records.select(HEAD, "key = ?", encodeKey(key))[0]?.view ?? EMPTY_VIEW) }));
  const slots = liveMarks(records, epoch, MOST_MARKS);
  if (slots.length === MOST_MARKS) return null;
  return slots.filter(({ view }) => !view.mark?.holders.some((name) => present.includes(name))).map(keyed);
}
