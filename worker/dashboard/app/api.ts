import type { ErrorCode, Problem } from "../../../client/api.ts";

/** The Worker answers within ten seconds. The rest is for a slow upload. */
const TIMEOUT_MS = 30_000;
/** The `Date` header counts whole seconds and arrives late, so a smaller difference says nothing. */
const SKEW_NOISE_MS = 3000;

export class RequestError extends Error {
  /** `no_answer`: nothing came back from Coterie itself. */
  readonly code: ErrorCode | "no_answer";

  constructor(code: RequestError["code"], detail: string) {
    super(detail);
    this.code = code;
  }

  /** Whether a write that met this error may have happened all the same. */
  get inDoubt(): boolean {
    return this.code === "outcome_unknown" || this.code === "internal_error" || this.code === "no_answer";
  }
}

export function asRequestError(error: unknown): RequestError {
  return error instanceof RequestError ? error : new RequestError("no_answer", `No usable answer came: ${error}`);
}

/** The HTTP API. It never retries, since the page is there to show what the store really answers. */
export class Api {
  readonly #token: string;
  readonly #onUnauthorized: (refusal: RequestError) => void;
  #skewMs = 0;

  constructor(token: string, onUnauthorized: (refusal: RequestError) => void) {
    this.#token = token;
    this.#onUnauthorized = onUnauthorized;
  }

  /** The time by the Worker's clock, which is the one that set every timestamp on the page. */
  nowMs(): number {
    return Date.now() + this.#skewMs;
  }

  /** Paths are relative to the page. Rejects for anything but a success. */
  async send(path: string, init: RequestInit & { headers?: Record<string, string> } = {}): Promise<Response> {
    const response = await fetch(path, {
      ...init,
      headers: { ...init.headers, Authorization: `Bearer ${this.#token}` },
      cache: "no-store",
      signal: AbortSignal.timeout(TIMEOUT_MS),
    }).catch(() => {
      throw new RequestError("no_answer", "The Worker did not answer.");
    });
    const skewMs = Date.parse(response.headers.get("Date") ?? "") - Date.now();
    this.#skewMs = Math.abs(skewMs) > SKEW_NOISE_MS ? skewMs : 0;
    if (response.ok) return response;

    const problem: Partial<Problem> | null = await response.json().catch(() => null);
    const detail = problem?.detail ?? `The answer was HTTP ${response.status}, and not from Coterie.`;
    const refusal = new RequestError(problem?.code ?? "no_answer", detail);
    if (refusal.code === "unauthorized") this.#onUnauthorized(refusal);
    throw refusal;
  }

  async json<Answer>(path: string, init?: Parameters<Api["send"]>[1]): Promise<Answer> {
    return (await this.send(path, init)).json();
  }

  post<Answer>(path: string, body: object): Promise<Answer> {
    return this.json(path, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(body),
    });
  }
}

export function storePath(store: string, route: string): string {
  return `v1/${encodeURIComponent(store)}/${route}`;
}

export function keyPath(store: string, key: string): string {
  // A browser would resolve the dots, and send the request to another route.
  if (key === "" || key === "." || key === ".." || !key.isWellFormed()) {
    throw new RequestError("invalid_request", 'A key is any well-formed text except "", "." and "..".');
  }
  return storePath(store, `keys/${encodeURIComponent(key)}`);
}
