import { createReadStream, createWriteStream } from "node:fs";
import { mkdtemp, stat } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { type Command, Option } from "commander";
import type { Coterie } from "../../coterie.ts";
import { CoterieError } from "../../error.ts";
import { groupsOf } from "../../limits.ts";
import type { Operation } from "../../operations.ts";
import { badInput, explained } from "../exit.ts";
import { command, connect, type StoreOptions } from "../options.ts";
import { Progress } from "../progress.ts";
import { counted, note, printJson, printLine } from "../terminal.ts";
import { FORMATS } from "./format.ts";
import { LastEntries } from "./last-entries.ts";
import { type Located, nameEntry, type ReadOptions, readEntries } from "./read.ts";
import { type BulkRecord, JSON_LINES_NAME } from "./record.ts";
import { withScratch } from "./scratch.ts";

interface ImportOptions extends StoreOptions, ReadOptions {
  readonly dryRun?: boolean;
  readonly ifAbsent?: boolean;
}

interface Tally {
  entries: number;
  imported: number;
  expired: number;
  existing: number;
  /** These two are left out while they are zero. */
  replaced?: number;
  missing?: number;
}

const LISTED_FAULTS = 10;
const EMPTY = "The input is empty. Did the export that made it fail? Nothing was written.";

export function importCommand(): Command {
  return command("import", "check a file from wrangler or Consul, or JSON Lines, CSV or .env, then write its keys", [
    "coterie import keys.json",
    "coterie import --dry-run keys.jsonl",
    "wrangler kv bulk get keys.json --binding KV --remote | coterie import -",
    "coterie export --store old | coterie import --store new -",
  ])
    .argument("<file>", "or - for standard input")
    .option("--dry-run", "check the file and write nothing")
    .option("--if-absent", "leave keys that exist as they are")
    .addOption(new Option("--format <format>", "by default, found from the content").choices(FORMATS))
    .option("--encoding <name>", "the file's code page, if it is not UTF-8 or UTF-16")
    .option("--ignore-unknown", "drop fields that the format does not have")
    .action(async (file: string, options: ImportOptions) => {
      const store = options.dryRun ? null : connect(options);
      const tally = { entries: 0, imported: 0, expired: 0, existing: 0 };
      const progress = new Progress();
      await withRereadable(file, async (path) => {
        // No keys make an empty file only in JSON Lines. Otherwise, whatever should have written it has failed.
        if ((await stat(path)).size === 0 && !JSON_LINES_NAME.test(file)) throw badInput(EMPTY);
        const last = await check(path, options, tally, progress);
        if (store !== null) await load(store, path, options, last, tally, progress);
      }).finally(() => progress.end());
      await (options.json ? printJson(tally) : printLine(summary(tally, options)));
    });
}

/** The input is read twice, so a pipe goes to disk first. */
async function withRereadable(file: string, work: (path: string) => Promise<void>): Promise<void> {
  if (file !== "-" && (await stat(file)).isFile()) return work(file);
  const folder = await mkdtemp(join(tmpdir(), "coterie-import-"));
  await withScratch(folder, async () => {
    const path = join(folder, "input");
    const input = file === "-" ? process.stdin : createReadStream(file);
    await pipeline(input, createWriteStream(path)).catch((error) => Promise.reject(explained(error, file)));
    await work(path);
  });
}

/**
 * A key's later entry wins by overwriting the earlier. It cannot if it has expired, or under `--if-absent`, so such
 * entries are remembered.
 */
async function check(path: string, options: ImportOptions, tally: Tally, progress: Progress): Promise<LastEntries> {
  const last = new LastEntries();
  const onMissing = (): void => {
    tally.entries++;
    tally.missing = (tally.missing ?? 0) + 1;
  };
  const faults: string[] = [];
  let unlisted = 0;
  try {
    for await (const entry of readEntries(createReadStream(path), { ...options, onMissing })) {
      tally.entries++;
      if (entry instanceof Error && faults.length < LISTED_FAULTS) faults.push(entry.message);
      else if (entry instanceof Error) unlisted++;
      else {
        const expired = hasExpired(entry.record);
        if (expired || options.ifAbsent) last.add(entry);
        if (expired && options.dryRun) tally.expired++;
      }
      progress.show(() => `Checked ${counted(tally.entries, "entry", "entries")}`);
    }
  } catch (error) {
    if (!(error instanceof CoterieError)) throw error;
    faults.push(error.message);
  }
  if (faults.length === 0) return last;
  if (unlisted > 0) faults.push(`${counted(unlisted, "more entry is", "more entries are")} bad.`);
  if (options.json || faults.length === 1) throw badInput(`${faults.join(" ")} Nothing was written.`);
  progress.end();
  for (const fault of faults) note(fault);
  throw badInput("The file has the faults above. Nothing was written.");
}

/** One batch at a time, so that the last entry for a key wins. */
async function load(
  store: Coterie,
  path: string,
  options: ImportOptions,
  last: LastEntries,
  tally: Tally,
  progress: Progress,
): Promise<void> {
  async function* entries(): AsyncGenerator<Located> {
    for await (const entry of readEntries(createReadStream(path), options)) {
      if (entry instanceof Error) throw badInput(`The file changed during the import. ${entry.message}`);
      if (hasExpired(entry.record)) tally.expired++;
      else if (last.replaces(entry)) tally.replaced = (tally.replaced ?? 0) + 1;
      else yield entry;
    }
  }
  const stopped = (error: unknown, where = ""): unknown => {
    if (!(error instanceof CoterieError)) return error;
    const done = `${counted(tally.imported, "entry", "entries")} of ${tally.entries.toLocaleString("en")}`;
    return new CoterieError(
      error.code,
      `${where}${error.message} The import stopped with ${done} known to be written.`,
    );
  };
  for await (const group of groupsOf(entries(), ({ record }) => Buffer.byteLength(JSON.stringify(record)))) {
    const operations = group.map(({ record }) => toOperation(record, options));
    const results = await store.batch(operations).catch((error) => Promise.reject(stopped(error)));
    tally.imported += results.filter(({ ok }) => ok).length;
    for (const [index, entry] of group.entries()) {
      const result = results[index];
      if (result?.ok !== false) continue;
      if (result.error.code !== "condition_failed") throw stopped(result.error, `${nameEntry(entry)}: `);
      tally.existing++;
    }
    progress.show(
      () => `Imported ${tally.imported.toLocaleString("en")} of ${counted(tally.entries, "entry", "entries")}`,
    );
  }
}

function ttlOf({ expiration, expiration_ttl }: BulkRecord): number | undefined {
  if (expiration_ttl != null) return Math.trunc(expiration_ttl);
  return expiration == null ? undefined : Math.ceil(expiration - Date.now() / 1000);
}

function hasExpired(record: BulkRecord): boolean {
  return (ttlOf(record) ?? 1) < 1;
}

function toOperation(record: BulkRecord, { ifAbsent }: ImportOptions): Operation {
  const ttl = ttlOf(record);
  return {
    op: "put",
    key: record.key,
    value: record.base64 ? Buffer.from(record.value, "base64") : record.value,
    contentType: record.content_type ?? undefined,
    metadata: record.metadata ?? undefined,
    // An entry may run out while its batch fills.
    ttl: ttl === undefined ? undefined : Math.max(1, ttl),
    ifAbsent,
  };
}

function summary(tally: Tally, { dryRun }: ImportOptions): string {
  const { entries, imported, expired, existing, replaced = 0, missing = 0 } = tally;
  const skipped = (count: number): string => `${dryRun ? "Would skip" : "Skipped"} ${count.toLocaleString("en")}`;
  const sentences = [
    dryRun
      ? `Checked ${counted(entries, "entry", "entries")} and wrote nothing.`
      : `Imported ${counted(imported, "entry", "entries")}.`,
    expired > 0 && `${skipped(expired)} that had expired.`,
    missing > 0 && `${skipped(missing)} whose value is null.`,
    replaced > 0 && `${skipped(replaced)} whose key comes again later.`,
    existing > 0 && `${skipped(existing)} whose key exists.`,
  ];
  return sentences.filter(Boolean).join(" ");
}
