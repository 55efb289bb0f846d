import { type Command, Option } from "commander";
import type { Expiring } from "../expiry.ts";
import { badInput } from "./exit.ts";
import { seconds } from "./options.ts";

export type ExpiryOptions = Pick<Expiring, "ttl" | "ttlIf">;

export function withExpiry(target: Command): Command {
  const ttl = "expire after this long: seconds, or 15m, 12h, 30d; keep leaves the expiry as it is";
  return target
    .option("--ttl <time>", ttl, (text) => (text === "keep" ? text : seconds(text)))
    .addOption(new Option("--ttl-if <case>", "use --ttl only if this creates the key").choices(["new"]));
}

export function expiryOf({ ttl, ttlIf }: ExpiryOptions): ExpiryOptions {
  if (ttlIf !== undefined && typeof ttl !== "number") throw badInput("--ttl-if needs a time in --ttl.");
  return { ttl, ttlIf };
}
