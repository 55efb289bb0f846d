import { existsSync, readFileSync } from "node:fs";
import { parse, TomlError } from "smol-toml";
import { choicesFor, type RuleChoice } from "../../planner/ranking.ts";
import type { StoreConfig } from "../../protocol/epochs/config.ts";
import { type ParsedStore, parseStore, parseStores } from "../../protocol/epochs/config-schema.ts";
import { TUNING } from "../../protocol/network/tuning.ts";
import type { Failure } from "../../protocol/values/failure.ts";
import { badInput, explained } from "./exit.ts";
import type { PlanOptions } from "./plan-options.ts";

const DEFAULT_FILE = "wrangler.toml";
const DEFAULT_REPLICAS = 3;
export const MOST_SEARCHED_REPLICAS = 16;

/** Hints that host objects and do not overlap. */
const DISTINCT_REGIONS = ["enam", "wnam", "weur", "eeur", "apac-ne", "apac-se", "oc"];

export interface Deployment {
  readonly stores: ReadonlyMap<string, ParsedStore | Failure>;
  readonly checkSeconds: number;
}

export function storeFromFlags(options: PlanOptions): ParsedStore {
  const { rule = "voting", votes, read, write, columns, witnesses, volatile, localReads, leaseMs } = options;
  const canBeStatic = rule === "voting" || rule === "grid";
  if (options.static && !canBeStatic) throw badInput(`The ${rule} rule is always dynamic. Leave out --static.`);
  const isStatic = options.static || columns !== undefined;
  const dynamic = canBeStatic ? (options.dynamic ?? (isStatic ? false : undefined)) : undefined;
  const replicas = options.replicas ?? votes?.length ?? options.regions?.length ?? DEFAULT_REPLICAS;
  return placed(
    { rule, votes, read, write, columns, witnesses, volatile, dynamic, localReads, leaseMs },
    replicas,
    options,
  );
}

/** Every store that a search may offer, narrowed by the flags. */
export function candidates(options: PlanOptions): StoreConfig[] {
  const sizes = Array.from({ length: options.replicas ?? MOST_SEARCHED_REPLICAS }, (_, index) => index + 1);
  return sizes
    .flatMap((replicas) => choicesFor(replicas).map((choice) => placed(choice, replicas, options).config))
    .filter(({ rule }) => rule === (options.rule ?? rule))
    .filter(({ dynamic }) => (dynamic ? !options.static : !options.dynamic));
}

function placed(choice: RuleChoice & Partial<PlanOptions>, count: number, options: PlanOptions): ParsedStore {
  const regions = options.regions ?? DISTINCT_REGIONS;
  const replicas = Array.from({ length: count }, (_, slot) => regions[slot % regions.length]);
  const unused = choice.rule === "witness" ? regions.slice(count, count + 1) : [];
  const parsed = parseStore(choice.rule, { ...choice, replicas, spares: options.spares ?? unused });
  if ("config" in parsed) return parsed;
  throw badInput(parsed.detail.replace(/^Store .*? in COTERIE_STORES: /, ""));
}

export function readDeployment({ config: file, store }: PlanOptions): Deployment {
  if (file === undefined && !existsSync(DEFAULT_FILE)) {
    throw badInput(`There is no ${DEFAULT_FILE} here. Pass --config, or describe a store with --rule and --replicas.`);
  }
  const { vars, triggers } = readToml(file ?? DEFAULT_FILE);
  const stores = parseStores(vars?.COTERIE_STORES);
  if (!(stores instanceof Map)) throw badInput(stores.detail);
  if (store !== undefined && !stores.has(store)) {
    throw badInput(`There is no store "${store}". The file declares ${[...stores.keys()].join(", ")}.`);
  }
  // With a slower cron, or none, traffic asks for the checks that are overdue.
  const isEveryMinute = Array.isArray(triggers?.crons) && triggers.crons.includes("* * * * *");
  return {
    stores: new Map([...stores].filter(([name]) => name === (store ?? name))),
    checkSeconds: isEveryMinute ? 60 : TUNING.checkOverdueMs / 1000,
  };
}

function readToml(path: string): { vars?: { COTERIE_STORES?: unknown }; triggers?: { crons?: unknown } } {
  try {
    return parse(readFileSync(path, "utf8"));
  } catch (error) {
    if (!(error instanceof TomlError)) throw explained(error, path);
    throw badInput(`${path}, line ${error.line}: ${error.message.split("\n")[0]}`);
  }
}
