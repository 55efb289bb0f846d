import { withCopies } from "./copied-headers.ts";
import { CoterieError } from "./error.ts";
import { type Coordinates, callService, type ServiceBinding } from "./service-binding.ts";
import type { Bytes } from "./value.ts";

export type Fetch = (url: string, init: RequestInit) => Promise<Response>;

export interface TransportOptions {
  /** Where the Worker is served, without `/v1`. Not needed with `binding`. */
  readonly url?: string | URL;
  /** The admin token or a scoped one. Left out with a binding to `CoterieService`. */
  readonly token?: string;
  /** A service binding: to `CoterieService`, or with a token to the Worker itself. */
  readonly binding?: { fetch: Fetch } | ServiceBinding;
  /** Replaces the global `fetch`. */
  readonly fetch?: Fetch;
  /** With `binding`: the `request.cf` of the request being served, so that the nearest replicas are asked first. */
  readonly cf?: object;
  /** By default, the one in the binding's `props`, or else `default`. */
  readonly store?: string;
}

export interface Message {
  readonly method: string;
  /** From `/v1` on, with the query. */
  readonly target: string;
  readonly headers: Record<string, string>;
  readonly body?: Bytes | string;
}

/** The way to a store. */
export interface Transport {
  /** What errors call the other end. */
  readonly name: string;
  send(message: Message, signal: AbortSignal): Promise<Response>;
}

/** A service binding ignores the host, but `fetch` demands one. */
const BINDING_URL = "https://coterie.invalid";

/** RPC for a binding with no token, and otherwise HTTP. */
export function transportFor(options: TransportOptions): Transport {
  const { binding, token, store } = options;
  const cf = coordinatesIn(options.cf);
  if (token === undefined && isService(binding)) {
    return { name: "the store", send: (message, signal) => callService(binding, { ...message, cf, store }, signal) };
  }
  if (token === undefined && options.url === undefined && "binding" in options && !binding) {
    throw new CoterieError("invalid_request", "The binding is undefined. Check its name in wrangler's configuration.");
  }
  return overHttp(options, cf);
}

function overHttp({ url, token, binding, fetch: customFetch }: TransportOptions, cf?: Coordinates): Transport {
  const base = baseUrl(url ?? (binding && BINDING_URL));
  // `fetch` would refuse such a header with a message that quotes the token.
  if (typeof token !== "string" || !/^[ -~]+$/.test(token.trim())) {
    throw new CoterieError("invalid_request", "The token is missing, or is not one line of ASCII.");
  }
  const Authorization = `Bearer ${token.trim()}`;
  return {
    name: base,
    send({ method, target, headers, body }, signal) {
      const sent = binding ? headers : withCopies(headers);
      const init = { method, headers: { ...sent, Authorization }, body, signal, redirect: "manual" } as const;
      if (binding) return (binding as { fetch: Fetch }).fetch(base + target, { ...init, ...(cf && { cf }) });
      // Browsers and Workers refuse a `fetch` that is called as a method of another object.
      return (customFetch ?? fetch)(base + target, init);
    },
  };
}

function isService(binding: TransportOptions["binding"]): binding is ServiceBinding {
  return typeof (binding as Partial<ServiceBinding> | undefined)?.serve === "function";
}

/** The rest of a `cf` is large, and is none of the store's business. */
function coordinatesIn(cf: Coordinates | undefined): Coordinates | undefined {
  return cf ? { latitude: cf.latitude, longitude: cf.longitude } : undefined;
}

function baseUrl(given: string | URL | undefined): string {
  const url = URL.canParse(String(given)) ? new URL(String(given)) : null;
  if (url === null || !/^https?:$/.test(url.protocol) || url.username || url.password || url.search) {
    throw new CoterieError("invalid_request", "The URL must look like https://coterie.example.workers.dev.");
  }
  return url.origin + url.pathname.replace(/(\/v1)?\/*$/, "");
}
