import { isUtf8 } from "node:buffer";
import { createReadStream } from "node:fs";
import { type Command, Option } from "commander";
import type { Conditional } from "../condition.ts";
import type { Entry, KeyInfo } from "../entry.ts";
import { CoterieError } from "../error.ts";
import { groupsOf, LIMITS } from "../limits.ts";
import { BYTES_TYPE, encodeValue, TEXT_TYPE } from "../value.ts";
import { markingFetch } from "./exact-numbers.ts";
import { badInput, explained } from "./exit.ts";
import { command, connect, json, type StoreOptions, seconds, wholeNumber } from "./options.ts";
import { counted, note, printable, printJson, printLine, safeJson, Table, write } from "./terminal.ts";

const PREVIEW_CHARACTERS = 200;

export function getCommand(): Command {
  return command("get", "print a key's value", ["coterie get greeting", "coterie get logo > logo.png"])
    .argument("<key>")
    .option("--stale", "ask only the nearest replica")
    .action(async (key: string, options: StoreOptions & { stale?: boolean }) => {
      const entry = await connect(options).get(key, { consistency: options.stale ? "stale" : undefined });
      if (entry === null) throw new CoterieError("key_not_found", `There is no key ${JSON.stringify(key)}.`);
      if (options.json) return printJson(describe(entry));
      if (!process.stdout.isTTY) return write(entry.bytes);
      if (!isUtf8(entry.bytes)) return note(`${preview(entry)}. Send the output to a file, or pass --json.`);
      return write(printable(entry.text().replaceAll("\r\n", "\n"), "\n\t").replace(/(?<!\n)$/, "\n"));
    });
}

interface PutOptions extends StoreOptions {
  readonly file?: string;
  readonly contentType?: string;
  readonly ttl?: number;
  readonly metadata?: { readonly data: unknown };
  readonly ifVersion?: string;
  readonly ifAbsent?: boolean;
}

export function putCommand(): Command {
  return command("put", "store a value, and print its version", [
    "coterie put greeting hello --ttl 1h",
    "coterie put logo --file logo.png --content-type image/png",
    "date | coterie put started --if-absent",
  ])
    .argument("<key>")
    .argument("[value]", "without it or --file, standard input")
    .option("--file <path>", "take the value from a file")
    .option("--content-type <type>", "by default, plain text or bytes, whichever the value is")
    .option("--ttl <time>", "expire after this long: seconds, or 15m, 12h, 30d", seconds)
    .option("--metadata <json>", "keep JSON beside the value", json)
    .option("--if-version <version>", "only if the key has this version")
    .addOption(new Option("--if-absent", "only if the key does not exist").conflicts("ifVersion"))
    .action(async (key: string, text: string | undefined, options: PutOptions) => {
      if (text !== undefined && options.file !== undefined) throw badInput("Give a value or --file, not both.");
      const store = connect(options);
      const value = text === undefined ? await readValue(options.file) : Buffer.from(text);
      const { version } = await store.put(key, value, {
        contentType: options.contentType ?? (isUtf8(value) ? TEXT_TYPE : BYTES_TYPE),
        ttl: options.ttl,
        metadata: options.metadata?.data,
        ...conditionOf(options),
      });
      await (options.json ? printJson({ key, version }) : printLine(version));
    });
}

export function deleteCommand(): Command {
  return command("delete", "delete a key, whether or not it exists", ["coterie delete greeting"])
    .argument("<key>")
    .option("--if-version <version>", "only if the key has this version")
    .action(async (key: string, options: StoreOptions & { ifVersion?: string }) => {
      await connect(options).delete(key, conditionOf(options));
      if (options.json) await printJson({ key, deleted: true });
    });
}

interface ListOptions extends StoreOptions {
  readonly prefix?: string;
  readonly limit?: number;
  readonly values?: boolean;
}

export function listCommand(): Command {
  return command("list", "list keys in order", ["coterie list --prefix users/", "coterie list --values --json"])
    .argument("[prefix]", "the same as --prefix")
    .option("--prefix <prefix>", "only keys that start with this")
    .option("--limit <count>", "stop after this many", wholeNumber)
    .option("--values", "show values too")
    .action(async (prefix: string | undefined, options: ListOptions) => {
      if (prefix !== undefined && options.prefix !== undefined) throw badInput("Give the prefix once.");
      const { limit, values } = options;
      const found = connect(options, markingFetch).list({ prefix: prefix ?? options.prefix, limit, values });
      if (options.json) return printArray(found);
      const table = new Table(["KEY", "VERSION", "BYTES", "EXPIRES", ...(values ? ["VALUE"] : [])]);
      let empty = true;
      for await (const page of groupsOf(found, ({ size }) => (values ? size : 0))) {
        await table.print(page.map(row));
        empty = false;
      }
      if (empty) note("No keys.");
    });
}

export function watchCommand(): Command {
  return command("watch", "print the current state, then each change", [
    "coterie watch config",
    "coterie watch --prefix jobs/ --json",
  ])
    .argument("[key]", "without it or --prefix, every key")
    .option("--prefix <prefix>", "watch the keys that start with this")
    .option("--position <position>", "resume after the event that had this position")
    .option("--count <count>", "stop after this many puts and deletes", wholeNumber)
    .action(async (key: string | undefined, options: ListOptions & { position?: string; count?: number }) => {
      if (key !== undefined && options.prefix !== undefined) throw badInput("Give a key or --prefix, not both.");
      const target = key === undefined ? { prefix: options.prefix ?? "" } : { key };
      let left = options.count ?? Number.POSITIVE_INFINITY;
      for await (const event of connect(options).watch({ ...target, position: options.position })) {
        const change = event.type === "put" || event.type === "delete";
        if (left === 0) break;
        if (options.json)
          await printJson({ ...event, entry: undefined, ...("entry" in event && describe(event.entry)) });
        else if (event.type === "put") await printLine(`put     ${event.key}  ${preview(event.entry)}`);
        else if (event.type === "delete") await printLine(`delete  ${event.key}`);
        else
          note(event.type === "ready" ? "Watching for changes." : "Changes may have been missed. The state follows.");
        if (change && --left === 0) break;
      }
    });
}

/** The client warns of an `ifVersion` that is there but undefined. */
function conditionOf({ ifVersion, ifAbsent }: Pick<PutOptions, "ifVersion" | "ifAbsent">): Conditional {
  return ifVersion === undefined ? { ifAbsent } : { ifVersion };
}

/** As the HTTP API gives a key in JSON. */
function describe(found: KeyInfo | Entry): object {
  if (!("bytes" in found)) return found;
  return { ...found, bytes: undefined, ...encodeValue(isUtf8(found.bytes) ? found.text() : found.bytes) };
}

function row(found: KeyInfo | Entry): (string | number | undefined)[] {
  const cells = [found.key, found.version, found.size, found.expiresAt?.toISOString()];
  return "bytes" in found ? [...cells, preview(found)] : cells;
}

function preview(entry: Entry): string {
  if (!isUtf8(entry.bytes)) return `(${counted(entry.size, "byte")} of ${entry.contentType})`;
  const text = entry.text();
  return text.length > PREVIEW_CHARACTERS ? `${text.slice(0, PREVIEW_CHARACTERS).toWellFormed()}...` : text;
}

async function printArray(keys: AsyncIterable<KeyInfo | Entry>): Promise<void> {
  let before = "[\n";
  for await (const found of keys) {
    await write(before + safeJson(describe(found)));
    before = ",\n";
  }
  await write(before === "[\n" ? "[]\n" : "\n]\n");
}

async function readValue(file: string | undefined): Promise<Buffer> {
  if (file === undefined && process.stdin.isTTY) throw badInput("Give a value, or --file, or pipe the value in.");
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of file === undefined || file === "-" ? process.stdin : createReadStream(file)) {
      chunks.push(chunk);
      size += chunk.length;
      if (size > LIMITS.valueBytes) throw new CoterieError("too_large", "The value is over the limit of 1 MiB.");
    }
  } catch (error) {
    throw explained(error, file);
  }
  return Buffer.concat(chunks);
}
