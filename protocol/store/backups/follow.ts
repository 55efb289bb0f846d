// Catching up with the sources' feeds, and the check that ends a backup. If no source changed between a first survey
// and a second, then at one instant between them they all held what the lines say. Holding writes only makes that likely.

import { isIn } from "../../epochs/shares.ts";
import type { DataBody, Survey } from "../../network/messages.ts";
import type { Session } from "../../proposer/session.ts";
import { transactionKey } from "../../values/keys.ts";
import type { Intent, KeyRecord } from "../../values/record.ts";
import { type Lines, topRecord } from "./lines.ts";
import { hasPassed, stepBytes } from "./scan.ts";
import type { Sources } from "./sources.ts";
import type { BackupCursor, Source } from "./types.ts";

/** `follow` only catches up. `end` also tries to end the backup, and `hold` has writes held for that. */
export type Aim = "follow" | "end" | "hold";

export interface Followed {
  readonly sources: readonly (readonly Source[])[];
  /**
   * - `behind`: the feeds have more.
   * - `changing`: their ends were reached, and writes go on.
   * - `marked`: a patch may have won whose result no source holds.
   * - `purged`: a delete may have left a feed unseen.
   */
  readonly state: "behind" | "changing" | "marked" | "purged" | "ended";
}

/** How many pages of changes one step takes from all shards together. */
const MOST_PAGES = 8;

const IDLE: DataBody<"survey"> = { afterSeq: 0, limit: 0, among: [], keys: [] };

type Surveys = (source: Source) => Survey;

/** Null if a source does not answer. */
export async function follow(
  session: Session,
  shards: readonly Sources[],
  scan: BackupCursor["scan"],
  aim: Aim,
  lines: Lines,
): Promise<Followed | null> {
  const limit = Math.ceil(session.host.tuning.feedPageKeys * Math.min(1, MOST_PAGES / shards.length));
  const hold = aim === "hold" ? "take" : undefined;
  const first = await surveyAll(shards, (_, { seq }) => ({ afterSeq: seq, limit, hold }));
  if (first === null) return null;
  const isPurged = shards.some(({ all }) => all.some((source) => source.seq < first(source).purgedSeq));
  if (isPurged) return { sources: [], state: "purged" };

  const wanted = new Wanted(stepBytes(session));
  const sources = shards.map(({ all }, index) => {
    const place = index === shards.length - 1 ? scan : null;
    return all.map((source) => wanted.takeChanges(source, first(source), place));
  });
  const areAtEnds = (surveys: Surveys): boolean =>
    sources.flat().every((source) => source.seq === surveys(source).head);
  const isCaughtUp = areAtEnds(first);
  const mayEnd =
    aim !== "follow" && isCaughtUp && [...lines.undecided].every(([key, bytes]) => wanted.take(key, bytes));

  const keysOf = byShard(shards, wanted.keys);
  const read = await Promise.all(shards.map((of) => of.read(keysOf.get(of) ?? [])));
  if (read.includes(null)) return null;
  const records = new Map(
    read.flatMap((of) => Array.from(of ?? [], ([key, views]) => [key, topRecord(views)] as const)),
  );
  for (const [key, record] of records) lines.add(key, record, true);

  if (!mayEnd && hold === undefined) return { sources, state: isCaughtUp ? "changing" : "behind" };
  const staged = mayEnd ? [...lines.undecided.keys()].map((key) => [key, records.get(key) as KeyRecord] as const) : [];
  const recordKeys = [...new Set(staged.map(([, { intent }]) => recordKeyOf(intent as Intent)))];
  const recordsOf = byShard(shards, recordKeys);
  const second = await surveyAll(shards, (of) => ({
    among: of.names,
    keys: recordsOf.get(of) ?? [],
    hold: hold && "release",
  }));
  if (second === null) return null;
  if (!mayEnd) return { sources, state: isCaughtUp ? "changing" : "behind" };

  if (!areAtEnds(second)) return { sources, state: "changing" };
  const surveys = sources.flat().map(second);
  if (surveys.some(({ isMarked }) => isMarked)) return { sources, state: "marked" };

  const decisions = Map.groupBy(
    surveys.flatMap(({ views }) => views),
    ({ key }) => key,
  );
  for (const [key, record] of staged) {
    const intent = record.intent as Intent;
    // A transaction's record goes only after its intents, so an intent with none has not committed.
    const hasCommitted = topRecord(decisions.get(recordKeyOf(intent)) ?? [])?.entry?.metadata === intent.attempt.id;
    session.host.trace(hasCommitted ? "backup.intent-committed" : "backup.intent-undone");
    lines.decide(key, (hasCommitted && intent.staged) || record, true);
  }
  return { sources, state: "ended" };
}

const recordKeyOf = ({ attempt }: Intent): string => transactionKey(attempt.transaction);

function byShard(shards: readonly Sources[], keys: Iterable<string>): Map<Sources | undefined, string[]> {
  return Map.groupBy(keys, (key) => shards.find(({ share }) => isIn(share, key)));
}

async function surveyAll(
  shards: readonly Sources[],
  body: (sources: Sources, source: Source) => Partial<DataBody<"survey">>,
): Promise<Surveys | null> {
  const answers = await Promise.all(
    shards.map((sources) => sources.ask("survey", (source) => ({ ...IDLE, ...(source && body(sources, source)) }))),
  );
  const surveys = new Map(answers.flatMap((answer) => [...(answer?.replies ?? [])]));
  return answers.includes(null) ? null : ({ name }) => surveys.get(name) as Survey;
}

/** The keys that one step reads, as many as it has room for. */
class Wanted {
  readonly keys = new Set<string>();
  #leftBytes: number;

  constructor(bytes: number) {
    this.#leftBytes = bytes;
  }

  take(key: string, bytes: number): boolean {
    if (this.keys.has(key)) return true;
    if (this.#leftBytes <= 0) return false;
    this.#leftBytes -= bytes;
    this.keys.add(key);
    return true;
  }

  /** Returns the source as it will stand once these keys have been read. */
  takeChanges(source: Source, { changes, through }: Survey, place: BackupCursor["scan"]): Source {
    const left = changes.find(({ key, bytes }) => hasPassed(place, key) && !this.take(key, bytes));
    return { ...source, seq: left ? left.seq - 1 : through };
  }
}
