import type {
  DestroyAnswer,
  DestroyRequest,
  DrillAnswer,
  DrillRequest,
  RecoverRequest,
  RevokeAnswer,
  StatusAnswer,
  StoresAnswer,
  TokenAnswer,
  TokenRequest,
} from "./api.ts";
import { type CallOptions, type Connection, readJson } from "./connection.ts";
import type { Call } from "./endpoint.ts";
import { CoterieError } from "./error.ts";
import { knownOptions } from "./options.ts";

/** The routes that need the admin token. A monitor token may ask for `status`. */
export class Admin {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** Every store of the deployment. */
  stores(options?: CallOptions): Promise<StoresAnswer> {
    return this.#send({ method: "GET", path: "/v1" }, options);
  }

  /** Answers without a quorum too. */
  status(options?: CallOptions): Promise<StatusAnswer> {
    return this.#send({ method: "GET", path: `${this.#connection.storePath}/status` }, options);
  }

  /** Runs the epoch check now, and waits for it. */
  check(options?: CallOptions): Promise<StatusAnswer> {
    return this.#send(this.#connection.post("check", {}), options);
  }

  drill(drill: DrillRequest, options?: CallOptions): Promise<DrillAnswer> {
    return this.#send({ ...this.#connection.post("drills", drill), writes: true }, options);
  }

  /** Forms an epoch from the survivors of a lost quorum. Acknowledged writes may be lost. */
  recover(consent: RecoverRequest, options?: CallOptions): Promise<StatusAnswer> {
    return this.#send({ ...this.#connection.post("recover", consent), writes: true }, options);
  }

  createToken(scope: TokenRequest, options?: CallOptions): Promise<TokenAnswer> {
    return this.#send(this.#connection.post("tokens", scope), options);
  }

  /** Takes a token's id, or the token itself. Within 5 seconds it is refused everywhere, and its watches have ended. */
  async revokeToken(idOrToken: string, options?: CallOptions): Promise<RevokeAnswer> {
    if (typeof idOrToken !== "string" || idOrToken === "") {
      throw new CoterieError("invalid_request", "revokeToken takes a token's id, or the token itself.");
    }
    // Only what looks like an id goes in the URL, since URLs are logged.
    if (!/^[0-9a-z]+-[0-9a-f]+-[0-9a-f]{8}$/.test(idOrToken)) {
      return this.#send(this.#connection.post("revocations", { token: idOrToken }), options);
    }
    const { signal } = knownOptions("An admin call", options, ["signal"]);
    const path = `${this.#connection.storePath}/tokens/${idOrToken}`;
    return this.#connection.send({ method: "DELETE", path, signal, read: async () => ({ id: idOrToken }) });
  }

  /** Deletes the whole store for good, in as many requests as that takes. If it fails, call it again. */
  async destroy(consent: DestroyRequest, options?: CallOptions): Promise<DestroyAnswer> {
    for (;;) {
      const answer = await this.#send<DestroyAnswer>(
        { ...this.#connection.post("destroy", consent), writes: true },
        options,
      );
      if (answer.done !== false) return answer;
    }
  }

  #send<T>(call: Call, options?: CallOptions): Promise<T> {
    const { signal } = knownOptions("An admin call", options, ["signal"]);
    return this.#connection.send({ ...call, keyless: true, signal, read: readJson<T> });
  }
}
