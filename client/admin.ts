import type {
  DrillAnswer,
  DrillRequest,
  RecoverRequest,
  StatusAnswer,
  StoresAnswer,
  TokenAnswer,
  TokenRequest,
} from "./api.ts";
import { type CallOptions, type Connection, readJson } from "./connection.ts";
import type { Call } from "./endpoint.ts";
import { knownOptions } from "./options.ts";

/** The routes that need the admin token. */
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

  #send<T>(call: Call, options?: CallOptions): Promise<T> {
    const { signal } = knownOptions("An admin call", options, ["signal"]);
    return this.#connection.send({ ...call, keyless: true, signal, read: readJson<T> });
  }
}
