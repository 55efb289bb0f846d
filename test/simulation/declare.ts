import type { StoreConfig } from "../../protocol/epochs/config.ts";
import { parseStore } from "../../protocol/epochs/config-schema.ts";

/** A store as `wrangler.toml` would declare it, with the defaults filled in. */
export function declare(declaration: Record<string, unknown>): StoreConfig {
  const parsed = parseStore("s", declaration);
  if ("config" in parsed) return parsed.config;
  throw new Error(parsed.detail);
}
