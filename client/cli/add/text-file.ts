import { isUtf8 } from "node:buffer";
import {
  accessSync,
  chmodSync,
  constants,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { badInput, explained } from "../exit.ts";

const BYTE_ORDER_MARK = "\ufeff";

export interface TextFile {
  readonly path: string;
  readonly text: string;
  /** Gives the bytes of a new text, in the file's own encoding. */
  encode(text: string): Buffer;
}

export interface Rewrite {
  readonly file: TextFile;
  readonly text: string;
}

export function readTextFile(path: string): TextFile {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    throw explained(error, path);
  }
  if (bytes.subarray(0, 4).includes(0)) throw badInput(`${path} seems to be UTF-16. Wrangler needs it saved as UTF-8.`);
  // Wrangler puts up with a comment in some code page. Latin-1 carries any byte there and back.
  const encoding = isUtf8(bytes) ? "utf8" : "latin1";
  const mark = bytes.toString("utf8", 0, 3) === BYTE_ORDER_MARK ? bytes.subarray(0, 3) : Buffer.alloc(0);
  const encode = (text: string): Buffer => Buffer.concat([mark, Buffer.from(text, encoding)]);
  return { path, text: bytes.toString(encoding, mark.length), encode };
}

/** Replaces no file until all are written out, so a full disk or a read-only file leaves the project as it was. */
export function rewriteAll(rewrites: readonly Rewrite[]): void {
  const drafts = new Map<string, string>();
  try {
    for (const { file, text } of rewrites) {
      const target = realpathSync(file.path);
      const draft = `${target}.${process.pid}.tmp`;
      const { mode } = statSync(target);
      accessSync(target, constants.W_OK);
      drafts.set(draft, target);
      writeFileSync(draft, file.encode(text), { mode });
      chmodSync(draft, mode);
    }
    for (const [draft, target] of drafts) renameSync(draft, target);
  } finally {
    for (const draft of drafts.keys()) rmSync(draft, { force: true });
  }
}
