import { LIMITS } from "../../protocol/values/limits.ts";
import { invalid, tooLarge } from "../http/problem.ts";
import { percentDecode } from "../http/url.ts";
import { exceeds } from "./bytes.ts";

export function checkKey(key: string): string {
  if (key === "") throw invalid("A key cannot be empty.");
  if (key === "." || key === "..") throw invalid(`A key cannot be "${key}", since no URL can name it.`);
  return checkPrefix(key, "The key");
}

export function checkPrefix(prefix: string, subject = "The prefix"): string {
  if (exceeds(prefix, LIMITS.keyBytes)) throw tooLarge(subject, LIMITS.keyBytes);
  if (!prefix.isWellFormed()) throw invalid(`${subject} holds a lone surrogate, so it is not Unicode text.`);
  return prefix;
}

/** The key in a raw path of the form `/v1/{store}/keys/{key}`. */
export function keyInPath(path: string): string {
  const start = path.indexOf("/", "/v1/".length) + "/keys/".length;
  return checkKey(percentDecode(path.slice(start), "The key"));
}
