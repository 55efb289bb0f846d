import { createReadStream, createWriteStream } from "node:fs";
import { mkdtemp, stat } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import type { Command } from "commander";
import type { Coterie } from "../../coterie.ts";
import { CoterieError } from "../../error.ts";
import { groupsOf } from "../../limits.ts";
import type { Operation } from "../../operations.ts";
import { badInput, explained } from "../exit.ts";
import { command, connect, type StoreOptions } from "../options.ts";
import { Progress } from "../progress.ts";
import { counted, note, printJson, printLine } from "../terminal.ts";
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
}

const LISTED_FAULTS = 10;
const EMPTY = "The input is empty. Did the export that made it fail? Nothing was written.";

export function importCommand(): Command {
  return command("import", "check a file in wrangler's KV bulk format or JSON Lines, then write its keys", [
    "coterie import backup.json",
    "coterie import --dry-run backup.jsonl",
    "coterie export --store old | coterie import --store new -",
  ])
    .argument("<file>", "or - for standard input")
    .option("--dry-run", "check the file and write nothing")
    .option("--if-absent", "leave keys that exist as they are")
    .option("--encoding <name>", "the file's code page, if it is not UTF-8 or UTF-16")
    .option("--ignore-unknown", "drop fields that the format does not have")
    .action(async (file: string, options: ImportOptions) => {
      const store = options.dryRun ? null : connect(options);
      const tally = { entries: 0, imported: 0, expired: 0, existing: 0 };
      const progress = new Progress();
      await withRereadable(file, async (path) => {
        // No keys make an empty file only in JSON Lines. Otherwise, whatever should have written it has failed.
        if ((await stat(path)).size === 0 && !JSON_LINES_NAME.test(file)) throw badInput(EMPTY);
        await check(path, options, tally, progress);
        if (store !== null) await load(store, path, options, tally, progress);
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

async function check(path: string, options: ImportOptions, tally: Tally, progress: Progress): Promise<void> {
  const faults: string[] = [];
  let unlisted = 0;
  try {
    for await (const entry of readEntries(createReadStream(path), options)) {
      tally.entries++;
      if (entry instanceof Error && faults.length < LISTED_FAULTS) faults.push(entry.message);
      else if (entry instanceof Error) unlisted++;
      else if (options.dryRun && hasExpired(entry.record)) tally.expired++;
      progress.show(() => `Checked ${counted(tally.entries, "entry", "entries")}`);
    }
  } catch (error) {
    if (!(error instanceof CoterieError)) throw error;
    faults.push(error.message);
  }
  if (faults.length === 0) return;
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
  tally: Tally,
  progress: Progress,
): Promise<void> {
  async function* entries(): AsyncGenerator<Located> {
    for await (const entry of readEntries(createReadStream(path), options)) {
      if (entry instanceof Error) throw badInput(`The file changed during the import. ${entry.message}`);
      if (hasExpired(entry.record)) tally.expired++;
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

function summary({ entries, imported, expired, existing }: Tally, { dryRun }: ImportOptions): string {
  const sentences = [
    dryRun
      ? `Checked ${counted(entries, "entry", "entries")} and wrote nothing.`
      : `Imported ${counted(imported, "entry", "entries")}.`,
    expired > 0 && `${dryRun ? "Would skip" : "Skipped"} ${expired.toLocaleString("en")} that had expired.`,
    existing > 0 && `Skipped ${existing.toLocaleString("en")} whose key exists.`,
  ];
  return sentences.filter(Boolean).join(" ");
}
