// How a key's receipts are written. They are one string, because a busy key has a thousand of them and a string
// costs little to copy, store and search:
//
//   <stamp> <forgotten, clients'> <forgotten, routers'>[ <forgotten, resends'>] TAB <clients' lines> TAB <routers' lines>
//
// and each line, oldest first, is
//
//   NEWLINE <id> <stamp in base 36> <fingerprint>[ r] <result as JSON>
//
// The parts in brackets are about resends. Code that does not know them reads past them.

import { type Failure, type FailureCode, failure } from "./failure.ts";
import type { Deleted, Written } from "./operations.ts";
import { asStamp, type Stamp } from "./time.ts";

export type Receipt = Written | Deleted | Failure;

export interface Line {
  readonly id: string;
  readonly stamp: Stamp;
  readonly fingerprint: string;
  readonly isResend: boolean;
  readonly receipt: Receipt;
}

type Packed = ["w", string, string?] | ["d"] | ["f", FailureCode, string];

/** Neither can occur inside a detail, where quotes and brackets are escaped. */
export const REFUSAL_SIGN = ' ["f",';
export const RESEND_SIGN = ' r ["';

/** With this, a refusal's line takes 220 bytes at most, and any other 105. */
const DETAIL_BYTES = 150;

export function printLine({ id, stamp, fingerprint, isResend, receipt }: Line): string {
  return `\n${id} ${stamp.toString(36)} ${fingerprint}${isResend ? " r" : ""} ${printReceipt(receipt)}`;
}

export function findLine(lines: string, id: string): string | null {
  const start = lines.indexOf(`\n${id} `);
  return start < 0 ? null : lineAt(lines, start);
}

export function lineAt(lines: string, start: number): string {
  const end = lines.indexOf("\n", start + 1);
  return lines.slice(start, end < 0 ? undefined : end);
}

export const stampIn = (line: string): Stamp => asStamp(Number.parseInt(line.slice(line.indexOf(" ") + 1), 36));
export const fingerprintIn = (line: string): string | undefined => line.split(" ", 3)[2];

export function receiptIn(line: string): Receipt {
  const packed: Packed = JSON.parse(line.slice(line.indexOf(" [") + 1));
  if (packed[0] === "d") return { kind: "deleted" };
  if (packed[0] === "f") return failure(packed[1], packed[2]);
  const [, version, counter] = packed;
  return counter === undefined ? { kind: "written", version } : { kind: "written", version, counter };
}

export function occurrences(lines: string, sign: string): number {
  let total = 0;
  for (let at = lines.indexOf(sign); at >= 0; at = lines.indexOf(sign, at + 1)) total += 1;
  return total;
}

/** The first release stored longer details. A few of those do no harm, but many could overfill a row. */
export function withShortDetails(lines: string): string {
  if (lines.length < 50_000 || !/[^\n -~]|\n[^\n]{220}/.test(lines)) return lines;
  return lines.replace(/ \["f",[^\n]*/g, (json) => ` ${printReceipt(receiptIn(json))}`);
}

function printReceipt(receipt: Receipt): string {
  if (receipt.kind === "deleted") return '["d"]';
  if (receipt.kind === "failed") return `["f","${receipt.code}","${shortAscii(receipt.detail)}"]`;
  return JSON.stringify(
    receipt.counter === undefined ? ["w", receipt.version] : ["w", receipt.version, receipt.counter],
  );
}

/** The inside of a JSON string, in ASCII so that its length is its size, and cut between two characters. */
function shortAscii(detail: string): string {
  const escaped = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`;
  const inside = (text: string): string =>
    JSON.stringify(text)
      .slice(1, -1)
      .replace(/[^ -Z\\-~]/g, escaped);
  const whole = inside(detail.slice(0, DETAIL_BYTES + 1));
  if (whole.length <= DETAIL_BYTES) return whole;
  let text = "";
  for (const character of detail) {
    const next = inside(character);
    if (text.length + next.length > DETAIL_BYTES) break;
    text += next;
  }
  return text;
}
