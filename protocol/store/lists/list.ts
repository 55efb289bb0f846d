import { Allowance } from "../../proposer/allowance.ts";
import { Job } from "../../proposer/job.ts";
import type { Session } from "../../proposer/session.ts";
import { type Step, VISIT } from "../../values/change.ts";
import type { Failure } from "../../values/failure.ts";
import { type Bookmark, folderOf } from "../../values/key-span.ts";
import { LIMITS } from "../../values/limits.ts";
import type { Listed, ListQuery, Page } from "../../values/operations.ts";
import { NO_CONTENTS, storedEntry } from "../../values/record.ts";
import { runPastIntents } from "../transactions/intents.ts";
import { type Candidate, type Scanned, scanShards } from "./scan.ts";

/** A stretch of tombstones ends a page early rather than use up the request's calls. */
const MOST_SCANS = 6;
const MOST_CALLS = 400;

/** What one scan for folders may bring from a replica of every shard together. */
const MOST_FOLDER_ROWS = 16_000;

const GET: Step = { kind: "command", command: { kind: "get" }, tag: null };

/** Each entry is linearizable, and so is the key that shows a folder. The page as a whole is not a snapshot. */
export async function list(session: Session, query: ListQuery, mostCalls = MOST_CALLS): Promise<Page | Failure> {
  const { limit, values, after, isPastFolder, ...span } = query;
  const valueBytes = values ? session.host.tuning.inlineBytes : -1;
  const keys: Listed[] = [];
  let bookmark: Bookmark = { after, isPastFolder };
  let bytes = 0;
  let samples = 1;
  const pageSoFar = (): Page => ({
    kind: "page",
    keys,
    after: bookmark.after ?? "",
    ...(bookmark.isPastFolder && { isPastFolder: true }),
  });
  const isPassed = (key: string): boolean =>
    bookmark.isPastFolder === true && folderOf(span, key) === folderOf(span, bookmark.after ?? "");

  for (let scans = 0; scans < MOST_SCANS && (scans === 0 || session.calls < mostCalls); scans++) {
    const rows = rowsPerShard(query, session.shards.length, scans);
    const scanned = await scanShards(session, { ...span, ...bookmark, limit: rows, valueBytes, samples });
    if ("kind" in scanned) return scanned;

    const candidates = worthJudging(query, scanned);
    const taken = fitting(query, candidates, limit - keys.length, bytes);
    bytes = taken.bytes;
    const cause = await confirm(session, taken.candidates);
    if (cause) return cause;

    let isMisled = false;
    for (const { key, contents } of taken.candidates) {
      if (isPassed(key)) continue;
      // Values have grown since the scan, past what one request may read.
      if (contents === null) return pageSoFar();
      const folder = folderOf(span, key);
      bookmark = { after: key, isPastFolder: folder !== null && contents.entry !== null };
      // A replica took this key for live and skipped what follows, so the folder may hold a live key yet.
      isMisled = contents.entry === null && scanned.cuts.has(key);
      if (isMisled) break;
      if (contents.entry === null || contents.version === null) continue;
      const { value, ...head } = contents.entry;
      const shown = folder === null ? values && value && { value } : { folder };
      keys.push({ key, version: contents.version, ...head, ...shown });
    }
    if (isMisled) session.host.trace("list.misled");
    // A replica that has missed many deletes would otherwise give up one key a scan.
    samples = isMisled ? Math.min(16 * samples, LIMITS.pageKeys) : 1;
    const isComplete = !isMisled && taken.candidates.length === candidates.length;
    if (isComplete && scanned.horizon === null) return { kind: "page", keys, after: null };
    if (bytes > LIMITS.messageBytes || (!isComplete && keys.length === limit)) break;
  }
  return pageSoFar();
}

function rowsPerShard({ limit, delimiter }: ListQuery, shards: number, scans: number): number {
  // One more than is wanted tells a last page from a full one. Later scans have met tombstones, and reach further.
  const wanted = scans === 0 ? limit + 1 : Math.min(LIMITS.pageKeys, (limit + 1) * 4 ** scans);
  const share = Math.ceil((1.5 * wanted) / shards) + 16;
  // Keys are spread over the shards, but every shard may have every folder.
  const mayOverlap = delimiter !== undefined && scans > 0;
  return Math.min(wanted, mayOverlap ? Math.max(share, Math.ceil(MOST_FOLDER_ROWS / shards)) : share);
}

/** One key that is known to be live shows its folder, and spares the others a read. */
function worthJudging(query: ListQuery, { candidates }: Scanned): readonly Candidate[] {
  const proofs = new Map<string | null, Candidate>();
  for (const candidate of candidates) {
    const folder = folderOf(query, candidate.key);
    if (folder !== null && candidate.contents?.entry) proofs.set(folder, candidate);
  }
  return candidates.filter((candidate) => (proofs.get(folderOf(query, candidate.key)) ?? candidate) === candidate);
}

/** The first candidates, as many as the page has room for even if all are live, and the bytes spent by then. */
function fitting(
  query: ListQuery,
  all: readonly Candidate[],
  room: number,
  spentBytes: number,
): { readonly candidates: readonly Candidate[]; readonly bytes: number } {
  const entries = new Set<string>();
  let bytes = spentBytes;
  let reads = 0;
  const over = all.findIndex(({ key, contents, size }) => {
    if (contents?.entry === null) return false;
    const folder = folderOf(query, key);
    // A read fetches the value whether or not it is listed.
    if (contents === null || (query.values && folder === null)) bytes += size;
    if (contents === null) reads += 1;
    return entries.add(folder ?? key).size > room || reads > LIMITS.pageKeys || bytes > LIMITS.messageBytes;
  });
  return { candidates: over < 0 ? all : all.slice(0, over), bytes };
}

/** Reads the keys that the scan could not decide, all in the same rounds. */
async function confirm(session: Session, candidates: readonly Candidate[]): Promise<Failure | null> {
  const doubtful = candidates.filter(({ contents }) => contents === null);
  if (doubtful.length === 0) return null;
  session.host.trace("list.confirmed");
  const allowance = new Allowance(2 * LIMITS.messageBytes);
  // A restore's line would erase an intent that only reads, so a restore waits those out too.
  const steps = session.restores !== undefined && session.config.mode === "consensus" ? [GET, VISIT] : [GET];
  const jobs = doubtful.map(({ key }) => new Job(key, steps, { allowance }));
  await runPastIntents(session, jobs);
  for (const [index, candidate] of doubtful.entries()) {
    const result = jobs[index]?.result(0);
    if (result?.kind === "found") candidate.contents = { version: result.version, entry: storedEntry(result.entry) };
    else if (result?.kind === "absent") candidate.contents = NO_CONTENTS;
    else if (result?.kind === "failed" && result.code !== "too_large") return result;
  }
  return null;
}
