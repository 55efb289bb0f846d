import { type Command, InvalidArgumentError, Option } from "commander";
import type { Conditional } from "../condition.ts";

type Seen = Exclude<Conditional["ifUnchanged"], undefined>;

export interface ConditionOptions {
  readonly ifVersion?: string;
  readonly ifAbsent?: boolean;
  /** Boxed, because commander turns a parsed null into an empty string. */
  readonly ifUnchanged?: { readonly seen: Seen };
}

export function withConditions(target: Command): Command {
  const unchanged = "only if the key is as get --json printed it; if that printed nothing, only if it is missing";
  return target
    .option("--if-version <version>", "only if the key has this version")
    .addOption(new Option("--if-absent", "only if the key does not exist").conflicts("ifVersion"))
    .addOption(new Option("--if-unchanged <entry>", unchanged).argParser(seen).conflicts(["ifVersion", "ifAbsent"]));
}

/** The client warns of an `ifVersion` that is there but undefined. */
export function conditionOf({ ifVersion, ifAbsent, ifUnchanged }: ConditionOptions): Conditional {
  if (ifUnchanged !== undefined) return { ifUnchanged: ifUnchanged.seen };
  return ifVersion === undefined ? { ifAbsent } : { ifVersion };
}

function seen(text: string): { seen: Seen } {
  try {
    const entry = JSON.parse(text.trim() || "null");
    if (entry === null || typeof entry.version === "string") return { seen: entry };
  } catch {
    // Refused below, like JSON of another shape.
  }
  throw new InvalidArgumentError("It must be what get --json printed. For a version alone, use --if-version.");
}
