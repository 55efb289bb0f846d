import { BLOCK, type Header, sealOf, sha256, type Trailer } from "../../client/backup-format.ts";
import type { Saved } from "../../protocol/store/backups/types.ts";
import { highest } from "../../protocol/values/ballot.ts";
import { isUserKey, revocationKey } from "../../protocol/values/keys.ts";
import { entryJson } from "../wire/entries.ts";

/** All that is needed to go on with a file. */
export interface Written extends Pick<Trailer, "entries" | "lastVersion"> {
  readonly checksum: string;
}

export const NOTHING_WRITTEN: Written = { checksum: "", entries: 0, lastVersion: null };

/** Makes the next piece of a backup's text. */
export class FileWriter {
  text = "";
  written: Written;

  constructor(written: Written) {
    this.written = written;
  }

  header(header: Header): Promise<void> {
    return this.#seal([], header);
  }

  async entries(saved: readonly Saved[]): Promise<void> {
    let block: string[] = [];
    let characters = 0;
    for (const line of saved.map(lineOf)) {
      if (block.length === BLOCK.entries || (block.length > 0 && characters + line.length > BLOCK.characters)) {
        await this.#seal(block, { block: block.length });
        block = [];
        characters = 0;
      }
      block.push(line);
      characters += line.length;
    }
    if (block.length > 0) await this.#seal(block, { block: block.length });
    const { checksum, entries, lastVersion } = this.written;
    const last = saved.reduce((top, { version }) => highest(top, version ?? ""), lastVersion ?? "");
    this.written = { checksum, entries: entries + saved.length, lastVersion: last || null };
  }

  trailer(finishedAt: string, keys: number): Promise<void> {
    const { entries, lastVersion } = this.written;
    return this.#seal([], { finishedAt, keys, entries, lastVersion } satisfies Trailer);
  }

  async #seal(lines: readonly string[], fields: object): Promise<void> {
    const checked = [...lines, JSON.stringify(fields).slice(0, -1)].join("\n");
    const checksum = await sha256(this.written.checksum + checked);
    this.text += `${checked}${sealOf(checksum)}\n`;
    this.written = { ...this.written, checksum };
  }
}

function lineOf({ key, version, entry }: Saved): string {
  const name = isUserKey(key) ? { key } : { revoked: key.slice(revocationKey("").length) };
  if (entry === null) return JSON.stringify({ ...name, version, deleted: true });
  // Metadata stays JSON text, so that no reader rounds its numbers.
  const { metadata, ...rest } = entry;
  return entryJson({ ...name, version, metadata }, rest);
}
