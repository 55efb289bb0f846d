import { createHash } from "node:crypto";
import { BACKUP_FORMAT, BLOCK, type Header, sealOf, type Trailer } from "../../backup-format.ts";
import type { CoterieError } from "../../error.ts";
import { LIMITS } from "../../limits.ts";
import { badInput } from "../exit.ts";
import { decode, EncodingError } from "../transfer/decode.ts";
import { linesOf } from "../transfer/lines.ts";

/** Entries whose checksum is right, and how many came before them. */
export interface Block {
  readonly index: number;
  readonly lines: readonly string[];
}

export interface Summary extends Header, Trailer {
  readonly checksum: string;
}

type Bytes = AsyncIterable<Uint8Array>;

const ENTRY = /^\{"(key|revoked)":/;
const SEALED = /^(\{.*),"checksum":"([0-9a-f]{64})"\}$/;
const HEADER = /^\{"coterieBackup":(\d+),/;

/**
 * Hands over each block once its checksum is known to be right, and rejects with the cause unless the file is whole.
 * The checksums cover the lines, so a copy that gained a byte-order mark, CRLF or blank lines is still good.
 */
export async function readBackup(bytes: Bytes, name: string, take: (block: Block) => unknown): Promise<Summary> {
  const refusal = (cause: string): CoterieError => badInput(`${name} ${cause}.`);
  let header: Header | undefined;
  let summary: Summary | undefined;
  let checksum = "";
  let index = 0;
  let lines: string[] = [];
  let characters = 0;
  let checkedTo = 0;
  let last = 0;
  const altered = (): CoterieError => {
    const where = last === checkedTo + 1 ? `line ${last} does` : `lines ${checkedTo + 1} to ${last} do`;
    return refusal(`has been altered or damaged: ${where} not match the checksum. Use another copy`);
  };

  for await (const { number, text, ending } of linesOf(textOf(bytes, refusal))) {
    if (text.trim() === "") continue;
    last = number;
    if (summary !== undefined) throw refusal(`has been altered: line ${number} comes after its trailer`);
    if (header === undefined) checkFormat(text, refusal);
    if (ENTRY.test(text)) {
      characters += text.length;
      if (lines.push(text) > BLOCK.entries || characters > LIMITS.messageBytes) throw altered();
      continue;
    }
    const [, checked, claimed] = SEALED.exec(text) ?? [];
    if (checked === undefined && ending === "") break;
    checksum = createHash("sha256")
      .update(checksum + [...lines, checked].join("\n"))
      .digest("hex");
    if (checksum !== claimed) throw altered();
    const fields = JSON.parse(checked + sealOf(checksum));
    if (lines.length > 0) await take({ index, lines });
    [index, lines, characters, checkedTo] = [index + lines.length, [], 0, number];
    header ??= fields as Header;
    if ("finishedAt" in fields) summary = { ...header, ...fields };
  }
  if (last === 0) throw refusal("is empty");
  if (summary === undefined) throw refusal(`is truncated: it ends at line ${last}, with no trailer. Use another copy`);
  if (summary.entries !== index) throw refusal(`has ${index} entries, and its trailer counts ${summary.entries}`);
  return summary;
}

function checkFormat(firstLine: string, refusal: (cause: string) => Error): void {
  const format = HEADER.exec(firstLine)?.[1];
  if (format === undefined) {
    throw refusal(
      'does not begin with the header that "coterie backup" writes. If it is an export, use "coterie import". ' +
        "If it was edited or reformatted, use another copy",
    );
  }
  if (Number(format) > BACKUP_FORMAT) throw refusal(`has format ${format}. Restore it with a later release of Coterie`);
}

async function* textOf(bytes: Bytes, refusal: (cause: string) => Error): AsyncGenerator<string, void> {
  try {
    yield* decode(bytes);
  } catch (error) {
    if (!(error instanceof EncodingError)) throw error;
    throw refusal("is truncated or damaged: it has bytes that are not Unicode text. Use another copy");
  }
}
