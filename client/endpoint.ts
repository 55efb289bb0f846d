import type { Problem } from "./api.ts";
import type { Deadline } from "./deadline.ts";
import { CoterieError, fromProblem } from "./error.ts";
import { inDoubt } from "./outcome.ts";
import { type Transport, type TransportOptions, transportFor } from "./transport.ts";
import { type Bytes, toText } from "./value.ts";

export type { Fetch } from "./transport.ts";

export interface EndpointOptions extends TransportOptions {
  /** Where the caller runs, as a location hint such as `weur`. It affects only speed. */
  readonly region?: string;
}

export const ENDPOINT_OPTIONS = ["url", "token", "binding", "fetch", "region", "cf"] as const;

export interface Call {
  readonly method: "GET" | "HEAD" | "PUT" | "PATCH" | "POST" | "DELETE";
  /** From `/v1` on, already encoded. */
  readonly path: string;
  readonly query?: Readonly<Record<string, string | number | boolean | undefined>>;
  readonly headers?: Readonly<Record<string, string | undefined>>;
  readonly body?: Bytes | string;
  /** Whether a lost answer leaves something in doubt. */
  readonly writes?: boolean;
}

/** Node's codes for failures that come before any byte of the request is sent. */
const NEVER_SENT = ["ECONNREFUSED", "ENOTFOUND", "EAI_AGAIN", "UND_ERR_CONNECT_TIMEOUT"];

/** The codes that Coterie gives with a status of 500 or more. */
const SERVER_FAULTS = [
  "no_quorum",
  "overloaded",
  "not_configured",
  "storage_full",
  "outcome_unknown",
  "internal_error",
];

/** Makes single tries, and names their failures. */
export class Endpoint {
  readonly #transport: Transport;
  readonly #regionHeader: Readonly<Record<string, string>>;

  constructor(options: EndpointOptions) {
    const { region } = options;
    this.#transport = transportFor(options);
    if (region !== undefined && !(typeof region === "string" && /^[a-z]+(-[a-z]+)?$/.test(region))) {
      throw new CoterieError(
        "invalid_request",
        'The region must be a location hint, such as "enam", "weur" or "apac".',
      );
    }
    this.#regionHeader = region === undefined ? {} : { "Coterie-Region": region };
  }

  /** Resolves with what `read` makes of a successful response, or with the failure. Throws only for a bad call. */
  async try<T>(call: Call, deadline: Deadline, read: (response: Response) => Promise<T>): Promise<T | CoterieError> {
    const headers = { ...headersOf(call), ...this.#regionHeader };
    const message = { method: call.method, target: call.path + queryOf(call), headers, body: call.body };
    try {
      const response = await deadline.race(this.#transport.send(message, deadline.signal));
      if (response.ok) return await deadline.race(read(response));
      return this.#refusal(call, response, toText(new Uint8Array(await deadline.race(response.arrayBuffer()))));
    } catch (cause) {
      const error = cause instanceof CoterieError && cause.code === "bad_response" ? cause : this.lost(cause);
      return call.writes && !NEVER_SENT.includes(systemCode(cause) ?? "") ? inDoubt(error) : error;
    }
  }

  lost(cause: unknown): CoterieError {
    const reason = systemCode(cause) ?? (cause instanceof Error ? cause.message : String(cause));
    return new CoterieError(
      "unreachable",
      `No answer from ${this.#transport.name}: ${reason}. Check the URL, and that the Worker is up.`,
      { cause },
    );
  }

  #refusal(call: Call, response: Response, body: string): CoterieError {
    const { status, headers } = response;
    const problem = parseProblem(body);
    // A gateway's own JSON may have a code and a detail too, and must not pass for a definite refusal.
    if (problem !== null && (status < 500 || isFromCoterie(response) || SERVER_FAULTS.includes(problem.code))) {
      return fromProblem({ ...problem, status });
    }
    const target = headers.get("Location");
    const what = target === null ? `answered ${status}, and not as Coterie does` : `redirects to ${target}`;
    const error = new CoterieError("bad_response", `${this.#transport.name} ${what}. Check the URL.`, { status });
    // A gateway may give up on a request that the Worker goes on to serve.
    return call.writes && (status >= 500 || status === 408) ? inDoubt(error) : error;
  }
}

/** Every answer of the API has this header, and proxies leave alone the headers that they do not know. */
export function isFromCoterie({ headers }: Response): boolean {
  return headers.has("Coterie-Rounds");
}

/** For an answer that reports success, but is not what the route gives. */
export function notCoterie({ status }: Response, fault: string, cause?: unknown): CoterieError {
  return new CoterieError("bad_response", `The answer ${fault}. Check the URL.`, { status, cause });
}

function queryOf({ query = {} }: Call): string {
  const pairs = Object.entries(query).flatMap(([name, value]) =>
    value === undefined ? [] : [`${name}=${percentEncode(String(value), name)}`],
  );
  return pairs.length === 0 ? "" : `?${pairs.join("&")}`;
}

export function percentEncode(text: string, what: string): string {
  if (text.isWellFormed()) return encodeURIComponent(text);
  throw new CoterieError("invalid_request", `The ${what} is not well-formed Unicode: it has a lone surrogate.`);
}

/** Checked here because a refusal by `fetch` cannot be told from a lost connection. */
function headersOf({ headers = {} }: Call): Record<string, string> {
  const checked: Record<string, string> = {};
  for (const [name, value] of Object.entries(headers)) {
    if (value === undefined) continue;
    if (!/^[\t -~]*$/.test(value)) throw new CoterieError("invalid_request", `${name} must be one line of ASCII.`);
    checked[name] = value;
  }
  return checked;
}

function parseProblem(body: string): Problem | null {
  try {
    const problem = JSON.parse(body);
    return typeof problem.code === "string" && typeof problem.detail === "string" ? problem : null;
  } catch {
    return null;
  }
}

function systemCode(error: unknown): string | undefined {
  const code = (error as { cause?: { code?: unknown } } | null)?.cause?.code;
  return typeof code === "string" ? code : undefined;
}
