import type { BackupManifest, KeptBackup } from "../../client/api.ts";

/** The most that R2 lists or deletes at once. */
const PAGE_OBJECTS = 1000;

/** One store's backups in R2. A backup exists once it has a manifest. Ids sort by age. */
export class Shelf {
  readonly #bucket: R2Bucket;
  readonly #manifests: string;
  readonly #parts: string;

  constructor(bucket: R2Bucket, store: string) {
    this.#bucket = bucket;
    this.#manifests = `${store}/manifests/`;
    this.#parts = `${store}/parts/`;
  }

  /** The name includes the checksum, so an invocation that has lost its turn cannot overwrite another's part. */
  async addPart(id: string, index: number, checksum: string, bytes: Uint8Array): Promise<string> {
    const name = `${String(index).padStart(6, "0")}-${checksum.slice(0, 16)}.jsonl`;
    await this.#bucket.put(`${this.#parts}${id}/${name}`, bytes);
    return name;
  }

  part(id: string, name: string): Promise<R2ObjectBody | null> {
    return this.#bucket.get(`${this.#parts}${id}/${name}`);
  }

  async addManifest(manifest: BackupManifest): Promise<void> {
    const { parts: _, ...summary } = manifest;
    // A list brings this along, which saves reading each manifest.
    const customMetadata = { summary: JSON.stringify(summary) };
    await this.#bucket.put(`${this.#manifests}${manifest.id}.json`, JSON.stringify(manifest), { customMetadata });
  }

  async manifest(id: string): Promise<BackupManifest | null> {
    return (await this.#bucket.get(`${this.#manifests}${id}.json`))?.json<BackupManifest>() ?? null;
  }

  /** The newest first. */
  async list(): Promise<KeptBackup[]> {
    const backups: KeptBackup[] = [];
    for await (const { objects } of this.#pages({ prefix: this.#manifests, include: ["customMetadata"] })) {
      for (const { key, customMetadata } of objects) {
        if (!key.endsWith(".json")) continue;
        // A tool that copies a bucket may drop the metadata.
        const found: KeptBackup | null = customMetadata?.summary
          ? JSON.parse(customMetadata.summary)
          : await this.manifest(key.slice(this.#manifests.length, -".json".length));
        if (found) backups.unshift({ id: found.id, at: found.at, keys: found.keys, bytes: found.bytes });
      }
    }
    return backups;
  }

  /** Keeps the newest `kept`, and removes what unfinished backups before `newest` have left. */
  async prune(newest: BackupManifest, kept: number): Promise<void> {
    const all = await this.list();
    // Cron goes on after a store has been emptied by mistake, and must not push out the backups that can undo that.
    const withKeys = all.filter(({ keys }) => keys > 0);
    const wanted = new Set([...all.slice(0, kept), ...withKeys.slice(0, kept)].map(({ id }) => id));
    const isOver = (id: string): boolean => id < newest.id && !wanted.has(id);
    await this.#delete(all.flatMap(({ id }) => (isOver(id) ? `${this.#manifests}${id}.json` : [])));
    for await (const { delimitedPrefixes } of this.#pages({ prefix: this.#parts, delimiter: "/" })) {
      for (const prefix of delimitedPrefixes) {
        const id = prefix.slice(this.#parts.length, -1);
        if (isOver(id) || id === newest.id) await this.#empty(prefix, new Set(id === newest.id ? newest.parts : []));
      }
    }
  }

  async #empty(prefix: string, spared: ReadonlySet<string>): Promise<void> {
    for await (const { objects } of this.#pages({ prefix })) {
      await this.#delete(objects.flatMap(({ key }) => (spared.has(key.slice(prefix.length)) ? [] : key)));
    }
  }

  async #delete(keys: string[]): Promise<void> {
    while (keys.length > 0) await this.#bucket.delete(keys.splice(0, PAGE_OBJECTS));
  }

  async *#pages(options: R2ListOptions): AsyncGenerator<R2Objects, void> {
    for (let cursor: string | undefined; ; ) {
      const page = await this.#bucket.list({ ...options, cursor });
      yield page;
      if (!page.truncated) return;
      cursor = page.cursor;
    }
  }
}
