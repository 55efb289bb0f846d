import { LIMITS } from "../../protocol/values/limits.ts";
import { invalid } from "../http/problem.ts";
import { exceeds, fromBase64, textOf, toBase64Url, utf8 } from "./bytes.ts";

export interface Cursor {
  readonly prefix: string;
  /** Starts with the prefix, so a cursor cannot lead out of it. Empty if the list has passed no key yet. */
  readonly after: string;
}

const START = "start";

/** The length of the prefix and the last key, or else `start` and the prefix. */
export function encodeCursor({ prefix, after }: Cursor): string {
  return toBase64Url(utf8(after === "" ? `${START}:${prefix}` : `${prefix.length}:${after}`));
}

/** A cursor needs no signature: one that is made up only names a place in the order of keys. */
export function decodeCursor(cursor: string): Cursor {
  const bytes = fromBase64(cursor, "base64url");
  const [, head, text = ""] = /^(\d{1,3}|start):(.*)$/s.exec((bytes && textOf(bytes)) ?? "") ?? [];
  const prefixLength = head === START ? text.length : Number(head);
  const prefix = text.slice(0, prefixLength);
  if (prefix.length !== prefixLength || !prefix.isWellFormed() || exceeds(text, LIMITS.keyBytes)) {
    throw invalid("The cursor is not one that a list gave out. Pass it on unchanged, or start again without one.");
  }
  return { prefix, after: head === START ? "" : text };
}
