import { assert } from "../../protocol/values/failure.ts";
import type { Command } from "../../protocol/values/operations.ts";
import type { ScopedStore } from "../auth/scoped-store.ts";
import type { Answer } from "../http/answer.ts";
import { orRefuse } from "../http/problem.ts";
import { retryOf } from "../wire/idempotency.ts";
import { keyInPath } from "../wire/key.ts";
import type { Call } from "./route.ts";

export const KEY_PATH = "/v1/{store}/keys/{key}";

export const RETRY_HEADERS = {
  "Idempotency-Key": "A repeat of an applied write gets the first answer.",
  "Coterie-Resend": "On a resend, the milliseconds since the first try.",
};

export const WRITE_HEADERS = {
  "If-Match": "Write only if the key has one of these versions, or exists at all with *.",
  "If-None-Match": "With *, write only if the key is absent.",
  ...RETRY_HEADERS,
};

export const METADATA_HEADER = { "Coterie-Metadata": "JSON to keep beside the value, up to 1,024 bytes." };

export function versionHeaders(version: string): Answer["headers"] {
  return { "Coterie-Version": version, ETag: `"${version}"` };
}

/** Runs a PUT, PATCH or DELETE on the key in the path. */
export async function write(call: Call<unknown, unknown>, store: ScopedStore, command: Command): Promise<Answer> {
  const retry = retryOf(call.request.headers, call.arrivedAtMs);
  const [result = null] = await store.execute([{ key: keyInPath(call.path), command }], retry);
  const outcome = orRefuse(result);
  if (outcome?.kind === "deleted") return { status: 204, headers: {}, body: null };
  assert(outcome?.kind === "written", "a write is written, deleted or failed");
  const headers = versionHeaders(outcome.version);
  headers["Content-Type"] = "application/json";
  return { status: 200, headers, body: JSON.stringify({ version: outcome.version, value: outcome.counter }) };
}
