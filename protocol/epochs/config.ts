import type { Region } from "./regions.ts";

export type RuleName = "voting" | "grid" | "robust" | "witness";
export type Mode = "consensus" | "register";
export type Jurisdiction = "eu" | "fedramp" | "fedramp-high" | "us";

/** One store's declaration, checked and with every default filled in. */
export interface StoreConfig {
  readonly name: string;
  readonly rule: RuleName;
  readonly replicas: readonly Region[];
  readonly spares: readonly Region[];
  /** Votes per replica and the quorum sizes. Rules other than `voting` hold one each and majorities. */
  readonly votes: readonly number[];
  readonly read: number;
  readonly write: number;
  /** Columns of a grid at full strength, or null for the squarest. */
  readonly columns: number | null;
  /** Always true for `robust` and `witness`. */
  readonly dynamic: boolean;
  /** Zero unless the rule is `witness`. */
  readonly witnesses: number;
  readonly volatile: boolean;
  readonly copies: number;
  readonly replaceAfterSeconds: number;
  readonly mode: Mode;
  readonly shards: number;
  readonly jurisdiction: Jurisdiction | null;
  /** Both are absent unless leases are on, so that such a store reads the same to the release before. */
  readonly localReads?: true;
  readonly leaseMs?: number;
}

/** Stored data depends on these, so they cannot change once a store is formed. */
const FIXED_FIELDS = ["mode", "jurisdiction"] as const;

/** What a router that knows no epoch takes for granted about where keys are and how they are stored. */
export function termsOf(config: StoreConfig): string {
  return [config.shards, ...FIXED_FIELDS.map((field) => config[field])].join("/");
}

/** Says how a declaration contradicts the one that a store was formed with, or null if it does not. */
export function contradiction(declared: StoreConfig, formed: StoreConfig): string | null {
  const field = FIXED_FIELDS.find((name) => declared[name] !== formed[name]);
  if (field === undefined) return null;
  const setting = (config: StoreConfig): string =>
    config[field] === null ? `no ${field}` : `${field} = ${JSON.stringify(config[field])}`;
  return (
    `Store "${declared.name}" was formed with ${setting(formed)} and is now declared with ${setting(declared)}. ` +
    `"${field}" cannot change. The data is untouched: restore the old setting, or declare a new store and import into it.`
  );
}
