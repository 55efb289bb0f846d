import type { CoterieOptions } from "../connection.ts";
import { Coterie } from "../coterie.ts";
import { CoterieError } from "../error.ts";
import { LIMITS } from "../limits.ts";
import { knownOptions } from "../options.ts";
import { toBytes } from "../value.ts";

export interface AdapterOptions {
  /** Goes before every key, so that the library touches nothing else in the store. */
  readonly prefix?: string;
}

const DIGEST_MARK = "sha256:";

/** Leaves room for a digest. */
const MOST_PREFIX_BYTES = 256;

/** The part of a store that one adapter owns. */
export class KeySpace {
  readonly store: Coterie;
  readonly prefix: string;

  constructor(adapter: string, source: Coterie | CoterieOptions, options: AdapterOptions | undefined, usual: string) {
    const { prefix = usual } = knownOptions(adapter, options, ["prefix"]);
    // Clearing an empty prefix would clear the whole store.
    if (typeof prefix !== "string" || prefix === "" || toBytes(prefix).length > MOST_PREFIX_BYTES) {
      throw new CoterieError("invalid_request", `${adapter} takes a prefix of 1 to ${MOST_PREFIX_BYTES} bytes.`);
    }
    this.store = source instanceof Coterie ? source : new Coterie(source);
    this.prefix = prefix;
  }

  /** For a name that a visitor may have chosen. One that no key can hold is stored under its digest. */
  async keyFor(name: string): Promise<string> {
    const key = this.prefix + name;
    const fits = key.isWellFormed() && toBytes(key).length <= LIMITS.keyBytes;
    // A name that looks like a digest must not reach the entry of the name that has that digest.
    if (fits && !key.startsWith(DIGEST_MARK, this.prefix.length)) return key;
    const digest = new Uint8Array(await crypto.subtle.digest("SHA-256", toBytes(JSON.stringify(name))));
    return this.prefix + DIGEST_MARK + Array.from(digest, (byte) => byte.toString(16).padStart(2, "0")).join("");
  }
}
