import { Command, InvalidArgumentError, Option } from "commander";
import type { CoterieOptions } from "../connection.ts";
import { Coterie } from "../coterie.ts";
import type { Fetch } from "../endpoint.ts";
import { CoterieError } from "../error.ts";
import { parseMarked, unmarkingFetch } from "./exact-numbers.ts";

const LOCAL_URL = "http://127.0.0.1:8787";
const LOCAL_TOKEN = "dev";
const LOOPBACK = /^https?:\/\/(127\.0\.0\.1|localhost|\[::1\])(:\d+)?(\/|$)/;

export interface StoreOptions {
  readonly url?: string;
  readonly token?: string;
  readonly store?: string;
  readonly json?: boolean;
}

export function command(name: string, description: string, examples: readonly string[]): Command {
  const lines = examples.map((example) => `  ${example}`).join("\n");
  return new Command(name).description(description).addHelpText("after", `\nExamples:\n${lines}`);
}

/** Added both to the program and to its commands, so that they may come before or after the command's name. */
export function withStoreOptions(target: Command): Command {
  return target
    .optionsGroup("Common options:")
    .option("--url <url>", `the Worker's address (default: $COTERIE_URL, or ${LOCAL_URL})`)
    .option("--token <token>", `a bearer token (default: $COTERIE_TOKEN, or "${LOCAL_TOKEN}" on loopback)`)
    .option("--store <name>", 'the store (default: $COTERIE_STORE, or "default")')
    .addOption(new Option("--json", "print JSON, for scripts"))
    .optionsGroup("Options:");
}

export function connect(options: StoreOptions, fetch: Fetch = unmarkingFetch): Coterie {
  return new Coterie({ ...clientOptions(options), retries: 2, fetch });
}

export function clientOptions(options: StoreOptions): CoterieOptions {
  const url = options.url ?? (process.env.COTERIE_URL || LOCAL_URL);
  const token = options.token ?? (process.env.COTERIE_TOKEN || (LOOPBACK.test(url) ? LOCAL_TOKEN : undefined));
  if (token === undefined && URL.canParse(url)) {
    throw new CoterieError("unauthorized", "There is no token. Set COTERIE_TOKEN, or pass --token.");
  }
  const store = options.store ?? (process.env.COTERIE_STORE || undefined);
  return { url, token: token ?? "", store };
}

export function wholeNumber(text: string): number {
  if (/^\d{1,15}$/.test(text)) return Number(text);
  throw new InvalidArgumentError("It must be a whole number.");
}

export function fraction(text: string): number {
  if (/^(0?\.\d+|0|1(\.0+)?)$/.test(text)) return Number(text);
  throw new InvalidArgumentError("It must be a number from 0 to 1.");
}

const UNIT_SECONDS: Readonly<Record<string, number>> = { s: 1, m: 60, h: 3600, d: 86_400 };

export function seconds(text: string): number {
  const [, count, unit] = /^(\d{1,10})([smhd])?$/.exec(text) ?? [];
  if (Number(count) > 0) return Number(count) * (UNIT_SECONDS[unit ?? "s"] ?? 1);
  throw new InvalidArgumentError("It must be whole seconds above zero, or a time such as 15m, 12h or 30d.");
}

/** Boxed, because commander turns a parsed null into an empty string. */
export function json(text: string): { readonly data: unknown } {
  try {
    return { data: parseMarked(text) };
  } catch {
    throw new InvalidArgumentError(`It must be JSON, such as '{"owner":"web"}'.`);
  }
}
