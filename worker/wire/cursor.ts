import { LIMITS } from "../../protocol/limits.ts";
import { invalid } from "../http/problem.ts";
import { exceeds, fromBase64, textOf, toBase64Url, utf8 } from "./bytes.ts";

export interface Cursor {
  readonly prefix: string;
  /** Starts with the prefix, so a cursor cannot lead out of it. */
  readonly after: string;
}

export function encodeCursor({ prefix, after }: Cursor): string {
  return toBase64Url(utf8(`${prefix.length}:${after}`));
}

/** A cursor needs no signature: one that is made up only names a place in the order of keys. */
export function decodeCursor(cursor: string): Cursor {
  const bytes = fromBase64(cursor, "base64url");
  const [, digits, after = ""] = /^(\d{1,3}):(.+)$/s.exec((bytes && textOf(bytes)) ?? "") ?? [];
  const prefix = after.slice(0, Number(digits));
  if (prefix.length !== Number(digits) || !prefix.isWellFormed() || exceeds(after, LIMITS.keyBytes)) {
    throw invalid("The cursor is not one that a list gave out. Pass it on unchanged, or start again without one.");
  }
  return { prefix, after };
}
