import type { Problem } from "./api.ts";
import { LIMITS } from "./limits.ts";
import type { Bytes } from "./value.ts";

/** A position on the map, as `request.cf` has one. */
export type Coordinates = { readonly latitude?: unknown; readonly longitude?: unknown };

/** A request of the API as plain data, which RPC carries in one message. */
export interface ServiceCall {
  readonly method: string;
  /** From `/v1` on, with the query. */
  readonly target: string;
  readonly headers: Record<string, string>;
  readonly body?: Bytes | string;
  readonly cf?: Coordinates;
  /** Left out if the caller named none, so that the binding's `props` may. */
  readonly store?: string;
}

export interface ServiceAnswer {
  readonly status: number;
  readonly headers: Record<string, string>;
  /** Only a watch is a stream. */
  readonly body: string | Uint8Array | ReadableStream<Uint8Array> | null;
}

/** What `CoterieService` offers over RPC, and an embedded store offers in the caller's own isolate. */
export interface ServiceBinding {
  serve(call: ServiceCall): Promise<ServiceAnswer>;
}

const NOT_THE_SERVICE =
  'The client has no token, and its binding is not to CoterieService. Add entrypoint = "CoterieService" to the ' +
  "binding, or give a token.";

/** Makes one call, and gives the response that HTTP would have. */
export async function callService(binding: ServiceBinding, call: ServiceCall, signal: AbortSignal): Promise<Response> {
  const { body } = call;
  // RPC would fail on a much larger body, and leave the write in doubt.
  if ((body?.length ?? 0) > LIMITS.messageBytes) {
    const detail = `The body is over the limit of ${LIMITS.messageBytes} bytes.`;
    return refusal({ title: "Too large", status: 413, code: "too_large", detail });
  }
  // RPC copies the whole buffer behind a view.
  const isView = typeof body === "object" && body.length < body.buffer.byteLength;
  let answer: ServiceAnswer;
  try {
    answer = await binding.serve(isView ? { ...call, body: new Uint8Array(body) } : call);
  } catch (error) {
    // A stub seems to have every method, so only this message tells a wrong entrypoint from a lost call.
    if (!/does not implement|does not support RPC/.test(String(error))) throw error;
    return refusal({ title: "Unauthorized", status: 401, code: "unauthorized", detail: NOT_THE_SERVICE });
  }
  const response = new Response(answer.body as Bytes | null, { status: answer.status, headers: answer.headers });
  // Nobody is left to end a watch that starts after its caller has given up.
  if (signal.aborted) await response.body?.cancel();
  return response;
}

function refusal(problem: Problem): Response {
  return new Response(JSON.stringify(problem), { status: problem.status });
}
