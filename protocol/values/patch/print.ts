import { LIMITS } from "../limits.ts";
import { tooDeep, valueTooLarge } from "./refusal.ts";
import type { Tape } from "./tape.ts";
import type { Json } from "./workspace.ts";

const PIECES_PER_CHUNK = 4096;

/** Writes compact JSON. Shared spans can stand for gigabytes, so it stops as soon as a limit is passed. */
export function print(tape: Tape, root: Json): Uint8Array {
  const chunks: string[] = [];
  let pieces: string[] = [];
  let chars = 0;

  function emit(piece: string): void {
    chars += piece.length;
    // A character takes at least one byte.
    if (chars > LIMITS.valueBytes) throw valueTooLarge();
    if (pieces.push(piece) < PIECES_PER_CHUNK) return;
    chunks.push(pieces.join(""));
    pieces = [];
  }

  function write(value: Json, depth: number): void {
    const height = typeof value === "number" ? tape.height(value) : 1;
    if (depth + height > LIMITS.jsonDepth) throw tooDeep("The patched value");
    if (typeof value === "number") emit(tape.text(value));
    else if (Array.isArray(value)) writeArray(value, depth + 1);
    else writeObject(value, depth + 1);
  }

  function writeArray(items: readonly Json[], depth: number): void {
    emit("[");
    items.forEach((item, index) => {
      if (index > 0) emit(",");
      write(item, depth);
    });
    emit("]");
  }

  function writeObject(members: ReadonlyMap<string, Json>, depth: number): void {
    emit("{");
    let separator = "";
    for (const [name, member] of members) {
      emit(`${separator}${JSON.stringify(name)}:`);
      write(member, depth);
      separator = ",";
    }
    emit("}");
  }

  write(root, 0);
  const bytes = new TextEncoder().encode(chunks.join("") + pieces.join(""));
  if (bytes.length > LIMITS.valueBytes) throw valueTooLarge();
  return bytes;
}
