import { isUtf8 } from "node:buffer";
import { createReadStream } from "node:fs";
import { type Command, InvalidArgumentError } from "commander";
import { CoterieError } from "../error.ts";
import { LIMITS } from "../limits.ts";
import { BYTES_TYPE, TEXT_TYPE } from "../value.ts";
import { type ConditionOptions, conditionOf, withConditions } from "./conditions.ts";
import { badInput, explained } from "./exit.ts";
import { type ExpiryOptions, expiryOf, withExpiry } from "./expiry.ts";
import { command, connect, json, type StoreOptions } from "./options.ts";
import { canPrint, describe, preview, printValue } from "./show.ts";
import { note, printJson, printLine } from "./terminal.ts";

export function getCommand(): Command {
  return command("get", "print a key's value", ["coterie get greeting", "coterie get logo > logo.png"])
    .argument("<key>")
    .option("--stale", "ask only the nearest replica")
    .action(async (key: string, options: StoreOptions & { stale?: boolean }) => {
      const entry = await connect(options).get(key, { consistency: options.stale ? "stale" : undefined });
      if (entry === null) throw noSuchKey(key);
      if (options.json) return printJson(describe(entry));
      if (canPrint(entry)) return printValue(entry);
      return note(`${preview(entry)}. Send the output to a file, or pass --json.`);
    });
}

export function takeCommand(): Command {
  return command("take", "delete a key and print its value; of several callers, exactly one gets it", [
    "coterie take login/4711",
  ])
    .argument("<key>")
    .action(async (key: string, options: StoreOptions) => {
      const entry = await connect(options).take(key);
      if (entry === null) throw noSuchKey(key);
      // The value is gone from the store, so there is no second chance to ask for it as JSON.
      return options.json || !canPrint(entry) ? printJson(describe(entry)) : printValue(entry);
    });
}

interface PutOptions extends StoreOptions, ConditionOptions, ExpiryOptions {
  readonly file?: string;
  readonly contentType?: string;
  readonly metadata?: { readonly data: unknown };
}

export function putCommand(): Command {
  const put = command("put", "store a value, and print its version", [
    "coterie put greeting hello --ttl 1h",
    "coterie put logo --file logo.png --content-type image/png",
    "date | coterie put started --if-absent",
  ]);
  return withConditions(withExpiry(put))
    .argument("<key>")
    .argument("[value]", "without it or --file, standard input")
    .option("--file <path>", "take the value from a file")
    .option("--content-type <type>", "by default, plain text or bytes, whichever the value is")
    .option("--metadata <json>", "keep JSON beside the value", json)
    .action(async (key: string, text: string | undefined, options: PutOptions) => {
      if (text !== undefined && options.file !== undefined) throw badInput("Give a value or --file, not both.");
      const store = connect(options);
      const value = text === undefined ? await readValue(options.file) : Buffer.from(text);
      const { version } = await store.put(key, value, {
        contentType: options.contentType ?? (isUtf8(value) ? TEXT_TYPE : BYTES_TYPE),
        ...expiryOf(options),
        metadata: options.metadata?.data,
        ...conditionOf(options),
      });
      await (options.json ? printJson({ key, version }) : printLine(version));
    });
}

type IncrementOptions = StoreOptions & ConditionOptions & ExpiryOptions;

export function incrementCommand(): Command {
  const increment = command("increment", "add to a counter, and print its new value", [
    "coterie increment visits",
    "coterie increment stock -5",
    "coterie increment tries/ada --ttl 1m --ttl-if new",
  ]);
  return withConditions(withExpiry(increment))
    .argument("<key>", "a missing key counts as zero")
    .argument("[amount]", "a whole number, which may be negative (default: 1)", amount)
    .action(async (key: string, by: bigint | undefined, options: IncrementOptions) => {
      const { version, value } = await connect(options).increment(key, by, {
        ...expiryOf(options),
        ...conditionOf(options),
      });
      await (options.json ? printJson({ key, version, value: String(value) }) : printLine(String(value)));
    });
}

function noSuchKey(key: string): CoterieError {
  return new CoterieError("key_not_found", `There is no key ${JSON.stringify(key)}.`);
}

function amount(text: string): bigint {
  if (/^[+-]?\d{1,19}$/.test(text) && BigInt.asIntN(64, BigInt(text)) === BigInt(text)) return BigInt(text);
  throw new InvalidArgumentError("It must be a whole number that fits in 64 bits.");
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
