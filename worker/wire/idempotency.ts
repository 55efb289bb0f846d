import { toBase64Url } from "../../protocol/values/base64.ts";
import type { Idempotency } from "../../protocol/values/operations.ts";
import { type Age, asAge } from "../../protocol/values/time.ts";
import { invalid } from "../http/problem.ts";
import { concatenate, utf8 } from "./bytes.ts";

const MOST_KEY_CHARS = 256;

/** What a request says about earlier tries. */
export interface Retry {
  readonly key: string;
  readonly resendAfterMs?: Age;
}

/** The time that the body took to arrive also lies between the first try and this one. */
export function retryOf(headers: Headers, arrivedAtMs: number): Retry | undefined {
  const key = headers.get("Idempotency-Key");
  const resend = headers.get("Coterie-Resend");
  if (key === null) {
    if (resend === null) return undefined;
    throw invalid("Coterie-Resend needs the Idempotency-Key of the first try.");
  }
  if (key === "" || key.length > MOST_KEY_CHARS || key.includes("\uFFFD")) {
    throw invalid(`Idempotency-Key must be 1 to ${MOST_KEY_CHARS} characters of text, such as a UUID.`);
  }
  if (resend === null) return { key };
  if (!/^\d{1,15}(\.\d+)?$/.test(resend)) throw invalid("Coterie-Resend must be the milliseconds since the first try.");
  return { key, resendAfterMs: asAge(Math.ceil(Number(resend)) + Math.max(0, Date.now() - arrivedAtMs)) };
}

/** `asked` is everything that the engine is asked to do, after parsing, so spelling and spacing do not count. */
export async function idempotencyOf(retry: Retry, asked: object, namespace = ""): Promise<Idempotency> {
  const values: Uint8Array[] = [];
  // The outline holds each value's length, so the values can follow it with nothing in between.
  const outline = JSON.stringify(asked, (_name, part: unknown) => {
    if (!(part instanceof Uint8Array)) return part;
    values.push(part);
    return part.length;
  });
  const [id, fingerprint] = await Promise.all([
    digest(utf8(JSON.stringify([namespace, retry.key])), 16),
    digest(concatenate([utf8(outline), ...values]), 8),
  ]);
  return { id, fingerprint, resendAfterMs: retry.resendAfterMs };
}

async function digest(bytes: Uint8Array, characters: number): Promise<string> {
  return toBase64Url(new Uint8Array(await crypto.subtle.digest("SHA-256", bytes))).slice(0, characters);
}
