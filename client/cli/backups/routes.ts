import { Admin } from "../../admin.ts";
import type * as Api from "../../api.ts";
import { Connection, readJson } from "../../connection.ts";
import { percentEncode } from "../../endpoint.ts";
import { clientOptions, type StoreOptions } from "../options.ts";
import type { Block } from "./read.ts";

/** Every call here can be repeated, and an hour's work should outlast an epoch change. */
const RETRIES = 7;

/** One store's routes for backups and restores. They are not in the client, which users' Workers bundle. */
export class BackupRoutes {
  readonly #connection: Connection;
  /** For calls whose caller decides when to try again. */
  readonly #once: Connection;

  constructor(options: StoreOptions) {
    this.#once = new Connection({ ...clientOptions(options), retries: 0 });
    this.#connection = new Connection({ ...clientOptions(options), retries: RETRIES });
  }

  step(cursor: string | undefined): Promise<Api.BackupStepAnswer> {
    return this.#post("backup-steps", { cursor });
  }

  run(id: string | undefined): Promise<Api.BackupRunAnswer> {
    return this.#post("backups", { id });
  }

  list(): Promise<Api.BackupsAnswer> {
    return this.#get([], readJson<Api.BackupsAnswer>);
  }

  manifest(id: string): Promise<Api.BackupManifest> {
    return this.#get([id], readJson<Api.BackupManifest>);
  }

  part(id: string, name: string): Promise<Uint8Array> {
    return this.#get([id, name], async (response) => new Uint8Array(await response.arrayBuffer()));
  }

  beginRestore({ checksum, mode, lastVersion }: Api.RestoreRequest): Promise<Api.RestoreAnswer> {
    return this.#post("restore", { checksum, mode, lastVersion });
  }

  load(checksum: string, block: Block): Promise<Api.RestoreAnswer> {
    return this.#post("restore/entries", { checksum, ...block });
  }

  tryToFinish(checksum: string): Promise<Api.RestoreAnswer> {
    return this.#once.send({ ...this.#once.post("restore/finish", { checksum }), read: readJson<Api.RestoreAnswer> });
  }

  status(): Promise<Api.StatusAnswer> {
    return new Admin(this.#once).status();
  }

  #post<T>(route: string, data: object): Promise<T> {
    return this.#connection.send({ ...this.#connection.post(route, data), read: readJson<T> });
  }

  #get<T>(names: readonly string[], read: (response: Response) => Promise<T>): Promise<T> {
    const path = [`${this.#connection.storePath}/backups`, ...names.map((name) => percentEncode(name, "id"))].join("/");
    return this.#connection.send({ method: "GET", path, read });
  }
}
