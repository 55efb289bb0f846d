import { type Failure, failure } from "../../protocol/values/failure.ts";
import type { Env } from "../env.ts";

export const NO_BUCKET: Failure = failure(
  "not_configured",
  "The Worker has no R2 bucket bound as COTERIE_BACKUPS. Add it under [[r2_buckets]] in wrangler's configuration.",
);

/** Null also if the name is bound to something else, such as a variable or a KV namespace. */
export function bucketOf({ COTERIE_BACKUPS: bucket }: Env): R2Bucket | null {
  return typeof bucket?.head === "function" ? bucket : null;
}

export function bucketFault(error: unknown): string {
  const cause = (error instanceof Error ? error.message : String(error)).slice(0, 200).replace(/\.$/, "");
  return `The R2 bucket COTERIE_BACKUPS failed: ${cause}. Check that it exists, and that R2 is up.`;
}
