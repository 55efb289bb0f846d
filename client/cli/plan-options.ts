import { type Command, InvalidArgumentError, Option } from "commander";
import type { RuleName } from "../../protocol/epochs/config.ts";
import { LIMITS } from "../../protocol/values/limits.ts";
import { fraction, seconds, wholeNumber } from "./options.ts";

export interface PlanOptions {
  readonly rule?: RuleName;
  readonly replicas?: number;
  readonly regions?: string[];
  readonly spares?: string[];
  readonly votes?: number[];
  readonly read?: number;
  readonly write?: number;
  readonly columns?: number;
  readonly witnesses?: number;
  readonly volatile?: boolean;
  readonly dynamic?: boolean;
  readonly static?: boolean;
  readonly localReads?: boolean;
  readonly leaseMs?: number;
  readonly config?: string;
  readonly store?: string;
  readonly up: number;
  readonly byRegion?: boolean;
  readonly repair: number;
  readonly check?: number;
  readonly rate: number;
  readonly readShare: number;
  readonly gigabytes?: number;
  /** As the unavailability that it allows. */
  readonly target?: number;
  readonly compare?: boolean;
  readonly json?: boolean;
}

/** A search chooses these itself, or leaves them off. */
const SHAPE_FLAGS = ["votes", "read", "write", "columns", "witnesses", "volatile", "localReads", "leaseMs"] as const;

/** Any of these describes a store, in place of a file. */
export const STORE_FLAGS = ["rule", "replicas", "regions", "spares", "dynamic", "static", ...SHAPE_FLAGS] as const;

export function withPlanOptions(target: Command): Command {
  const option = (flags: string, description: string): Option => new Option(flags, description);
  return target
    .optionsGroup("A store, by flags:")
    .addOption(option("--rule <rule>", "(default: voting)").choices(["voting", "grid", "robust", "witness"]))
    .option("--replicas <count>", "how many; with --target, the most to consider", replicaCount)
    .option("--regions <list>", "where replicas go, in turn, such as enam,wnam,weur", list)
    .option("--spares <list>", "regions for witnesses", list)
    .option("--votes <list>", "voting: votes per replica, such as 2,1,1", (text) => list(text).map(wholeNumber))
    .option("--read <votes>", "voting: the read quorum", wholeNumber)
    .option("--write <votes>", "voting: the write quorum", wholeNumber)
    .option("--columns <count>", "grid: its columns; static unless --dynamic is given", wholeNumber)
    .option("--witnesses <count>", "witness: how many (default: 1)", wholeNumber)
    .option("--volatile", "witness: keep them in memory only")
    .addOption(option("--dynamic", "shrink and regrow the epoch").conflicts("static"))
    .option("--static", "keep the declared shape")
    .option("--local-reads", "show what leases do to times and to the bill")
    .addOption(
      option("--lease-ms <ms>", "their length (default: 1500)").argParser(wholeNumber).implies({ localReads: true }),
    )
    .optionsGroup("Or stores, from a file:")
    .addOption(option("--config <file>", "(default: wrangler.toml)").conflicts([...STORE_FLAGS, "target"]))
    .option("--store <name>", "only this store")
    .optionsGroup("Conditions:")
    .option("--up <share>", "the share of time that a node or region is up", upShare, 0.999)
    .option("--by-region", "fail whole regions, not single nodes")
    .addOption(option("--repair <time>", "the mean length of a failure").argParser(seconds).default(3600, "1h"))
    .option(
      "--check <time>",
      'the time between checks, or "instant" (default: instant; for a file, its cron)',
      interval,
    )
    .option("--rate <count>", "operations a second, which decides how many share background work and leases", rate, 100)
    .option("--read-share <share>", "the share of operations that are reads", fraction, 0.8)
    .option("--gigabytes <size>", "the size of the data, which with --rate decides the suggested shards", rate)
    .optionsGroup("Options:")
    .addOption(
      option("--target <share>", "rank the cheapest stores that are this available, such as 0.99999 or 99.999%")
        .argParser(allowedUnavailability)
        .conflicts([...SHAPE_FLAGS, "compare"]),
    )
    .addOption(option("--compare", "add protocols from the literature that Coterie does not run").conflicts("byRegion"))
    .option("--json", "print JSON, for scripts");
}

function list(text: string): string[] {
  return text.split(",").map((item) => item.trim());
}

function replicaCount(text: string): number {
  const count = /^\d+$/.test(text) ? Number(text) : 0;
  if (count >= 1 && count <= LIMITS.replicas) return count;
  throw new InvalidArgumentError(`It must be a whole number from 1 to ${LIMITS.replicas}.`);
}

function interval(text: string): number {
  return text === "instant" || text === "0" ? 0 : seconds(text);
}

function rate(text: string): number {
  if (/^\d{0,12}\.?\d{1,12}$/.test(text)) return Number(text);
  throw new InvalidArgumentError("It must be a number, such as 100 or 0.5.");
}

function upShare(text: string): number {
  return 1 - shortfall(text, "It must be above 0 and at most 1, such as 0.999 or 99.9%.");
}

function allowedUnavailability(text: string): number {
  const complaint = "It must be between 0 and 1, such as 0.99999 or 99.999%.";
  const allowed = shortfall(text, complaint);
  if (allowed === 0) throw new InvalidArgumentError(complaint);
  return allowed;
}

/** One minus a share, taken in decimal, since a double cannot hold sixteen nines. */
function shortfall(text: string, complaint: string): number {
  const [, whole = "", decimals = "", percent] = /^(\d{0,3})(?:\.(\d{1,30}))?(%)?$/.exec(text) ?? [];
  const places = decimals.length + (percent ? 2 : 0);
  const missing = 10n ** BigInt(places) - BigInt(whole + decimals);
  const share = Number(`${missing}e-${places}`);
  if (share >= 0 && share < 1) return share;
  throw new InvalidArgumentError(complaint);
}
