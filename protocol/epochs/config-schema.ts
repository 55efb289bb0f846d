import * as z from "zod/mini";
import { type $ZodIssue, toDotPath } from "zod/v4/core";
import { type Failure, failure } from "../values/failure.ts";
import { LIMITS } from "../values/limits.ts";
import type { RuleName, StoreConfig } from "./config.ts";
import { warningsFor } from "./config-warnings.ts";
import { freePlanWarnings } from "./free-plan.ts";
import { fewestReplicas, majorityOf } from "./quorums/shape.ts";
import { REGIONS } from "./regions.ts";

export interface ParsedStore {
  readonly config: StoreConfig;
  /** What is allowed but may not be meant. */
  readonly warnings: string[];
  /** Only routers act on these, so they are no part of `config`, which epochs record. */
  readonly backups: { readonly everyMinutes: number | null; readonly kept: number };
}

/** Names become part of URLs and of node names, where `/` and `@` have a meaning. */
const STORE_NAME = /^[A-Za-z0-9][A-Za-z0-9_-]{0,62}$/;
const MOST_VOTES = 1000;
const MOST_WITNESSES = 5;
const MOST_BACKUPS = 500;
const DEFAULT_LEASE_MS = 1500;
const YEAR_SECONDS = 365 * 86_400;
const EXAMPLE = '[vars.COTERIE_STORES.default] with replicas = ["enam", "wnam", "weur"]';

const whole = (least: number, most: number) =>
  z.int(`must be a whole number from ${least} to ${most}`).check(z.minimum(least), z.maximum(most));
const oneOf = <const Choice extends string>(choices: readonly [Choice, ...Choice[]]) =>
  z.enum(choices, `must be one of ${choices.join(", ")}`);
const regions = (least: number) =>
  z
    .array(oneOf(REGIONS), `must list ${least} to ${LIMITS.replicas} regions, such as ["enam", "wnam", "weur"]`)
    .check(z.minLength(least), z.maxLength(LIMITS.replicas));
const flag = z.boolean("must be true or false");
const quorumSize = whole(1, MOST_VOTES * LIMITS.replicas);

const declarationSchema = z.strictObject(
  {
    rule: z._default(oneOf(["voting", "grid", "robust", "witness"]), "voting"),
    replicas: regions(1),
    spares: z._default(regions(0), []),
    votes: z.optional(z.array(whole(0, MOST_VOTES), "must list the votes of each replica, such as [2, 1, 1]")),
    read: z.optional(quorumSize),
    write: z.optional(quorumSize),
    columns: z.optional(whole(1, LIMITS.replicas)),
    dynamic: z.optional(flag),
    witnesses: z.optional(whole(0, MOST_WITNESSES)),
    volatile: z.optional(flag),
    copies: z.optional(whole(1, LIMITS.replicas)),
    replaceAfterSeconds: z._default(whole(0, YEAR_SECONDS), 600),
    mode: z._default(oneOf(["consensus", "register"]), "consensus"),
    shards: z._default(whole(1, LIMITS.shards), 1),
    jurisdiction: z.optional(oneOf(["eu", "fedramp", "fedramp-high", "us"])),
    localReads: z._default(flag, false),
    leaseMs: z._default(whole(500, 5000), DEFAULT_LEASE_MS),
    backupEveryMinutes: z.optional(whole(1, YEAR_SECONDS / 60)),
    backupsKept: z._default(whole(1, MOST_BACKUPS), 7),
  },
  `must be a table, such as ${EXAMPLE}`,
);

type Declaration = z.infer<typeof declarationSchema>;

/** The fields that only some rules have. */
const RULE_FIELDS: readonly (readonly [keyof Declaration, readonly RuleName[]])[] = [
  ["votes", ["voting"]],
  ["read", ["voting"]],
  ["write", ["voting"]],
  ["columns", ["grid"]],
  ["dynamic", ["voting", "grid"]],
  ["witnesses", ["witness"]],
  ["volatile", ["witness"]],
];

/**
 * Checks one store's declaration and fills in its defaults. A refusal names the store, the field and the fix.
 *
 * @example
 * const parsed = parseStore("default", { replicas: ["enam", "wnam", "weur"] });
 * if ("config" in parsed) console.log(parsed.config.read); // 2
 */
export function parseStore(name: string, raw: unknown): ParsedStore | Failure {
  const refuse = (...faults: string[]): Failure =>
    failure("not_configured", `Store ${shown(name)} in COTERIE_STORES: ${faults.join(" ")}`);
  if (!STORE_NAME.test(name)) {
    return refuse('a name has 1 to 63 letters, digits, "_" and "-", and starts with a letter or digit. Rename it.');
  }
  const parsed = declarationSchema.safeParse(raw, { reportInput: true });
  if (!parsed.success) return refuse(...parsed.error.issues.slice(0, 5).map(describe));
  const config = withDefaults(name, parsed.data);
  const fault = foreignField(parsed.data) ?? sizeFault(config) ?? voteFault(config) ?? leaseFault(config);
  const backups = { everyMinutes: parsed.data.backupEveryMinutes ?? null, kept: parsed.data.backupsKept };
  return fault === null ? { config, warnings: warningsFor(config), backups } : refuse(fault);
}

/** Checks the whole of `COTERIE_STORES`, a table or its JSON. One store's failure leaves the others usable. */
export function parseStores(raw: unknown): Map<string, ParsedStore | Failure> | Failure {
  const refuse = (fault: string): Failure =>
    failure("not_configured", `COTERIE_STORES ${fault}. Declare each store in wrangler.toml, such as ${EXAMPLE}.`);
  if (raw === undefined || raw === "") return refuse("is not set");
  let table: unknown = raw;
  try {
    if (typeof raw === "string") table = JSON.parse(raw);
  } catch (error) {
    return refuse(`is a string but not JSON (${(error as Error).message})`);
  }
  if (typeof table !== "object" || table === null || Array.isArray(table)) return refuse("is not a table of stores");
  const stores = Object.entries(table);
  if (stores.length === 0) return refuse("declares no store");
  const parsed = stores.map(([name, declaration]) => [name, parseStore(name, declaration)] as const);
  // The free plan's daily limits are the account's, so the stores are added up.
  const shared = freePlanWarnings(parsed.flatMap(([, store]) => ("kind" in store ? [] : store.config)));
  return new Map(
    parsed.map(([name, store]) => [
      name,
      "kind" in store ? store : { ...store, warnings: [...store.warnings, ...shared] },
    ]),
  );
}

function withDefaults(name: string, declared: Declaration): StoreConfig {
  const { rule, replicas } = declared;
  const votes = declared.votes ?? replicas.map(() => 1);
  return {
    name,
    rule,
    replicas,
    spares: declared.spares,
    votes,
    read: declared.read ?? majorityOf(votes),
    write: declared.write ?? majorityOf(votes),
    columns: declared.columns ?? null,
    dynamic: declared.dynamic ?? rule !== "voting",
    witnesses: declared.witnesses ?? (rule === "witness" ? 1 : 0),
    volatile: declared.volatile ?? false,
    copies: declared.copies ?? Math.min(2, replicas.length),
    replaceAfterSeconds: declared.replaceAfterSeconds,
    mode: declared.mode,
    shards: declared.shards,
    jurisdiction: declared.jurisdiction ?? null,
    ...(declared.localReads && { localReads: true, leaseMs: declared.leaseMs }),
  };
}

function foreignField(declared: Declaration): string | null {
  for (const [field, rules] of RULE_FIELDS) {
    if (declared[field] === undefined || rules.includes(declared.rule)) continue;
    const owners = rules.map((rule) => `"${rule}"`).join(" or ");
    return `"${field}" does not apply to rule = "${declared.rule}". Remove it, or set rule = ${owners}.`;
  }
  return null;
}

function sizeFault(config: StoreConfig): string | null {
  const replicas = config.replicas.length;
  if (replicas < fewestReplicas(config)) {
    return `rule = "${config.rule}" needs at least ${fewestReplicas(config)} "replicas". Add one, or choose another rule.`;
  }
  const field = (["columns", "copies"] as const).find((name) => (config[name] ?? 0) > replicas);
  return field
    ? `"${field}" is ${config[field]}, more than the number of replicas. Set it to ${replicas} or less.`
    : null;
}

function voteFault(config: StoreConfig): string | null {
  const { votes, replicas, read, write } = config;
  if (votes.length !== replicas.length) {
    return `"votes" has ${votes.length} entries and "replicas" has ${replicas.length}. Give one per replica.`;
  }
  const total = votes.reduce((sum, weight) => sum + weight, 0);
  if (total === 0) return '"votes" are all 0. Give at least one replica a vote.';
  const field = (["read", "write"] as const).find((name) => config[name] > total);
  if (field) return `"${field}" is ${config[field]}, more than the total votes. Set it to ${total} or less.`;
  if (read + write > total) return null;
  return (
    `"read" + "write" must exceed the total votes, but ${read} + ${write} = ${read + write} <= ${total}, ` +
    `so a read could miss a write. Set write = ${total - read + 1} or read = ${total - write + 1}.`
  );
}

function leaseFault({ localReads, rule, mode }: StoreConfig): string | null {
  if (!localReads) return null;
  if (rule === "grid") return '"localReads" does not apply to rule = "grid". Remove it, or choose another rule.';
  return mode === "register" ? '"localReads" does not apply to mode = "register". Remove it.' : null;
}

function describe(issue: $ZodIssue): string {
  if (issue.code === "unrecognized_keys") {
    const known = Object.keys(declarationSchema.shape).join(", ");
    return `unknown field ${issue.keys.slice(0, 5).map(shown).join(", ")}. The fields are ${known}.`;
  }
  const field = issue.path.length === 0 ? "the declaration" : `"${toDotPath(issue.path)}"`;
  return `${field} ${issue.message}, but is ${issue.input === undefined ? "missing" : shown(issue.input)}.`;
}

function shown(value: unknown): string {
  if (Array.isArray(value)) return `a list of ${value.length}`;
  if (typeof value === "object" && value !== null) return "a table";
  return typeof value === "string" ? JSON.stringify(value.slice(0, 80)) : String(value);
}
