import * as z from "zod/mini";
import type { Lifetime } from "../../durable-objects/runtime-host.ts";
import type { Store } from "../../protocol/store/store.ts";
import type { Grant } from "../auth/grant.ts";
import { ScopedStore } from "../auth/scoped-store.ts";
import { statusFor } from "../auth/standing.ts";
import type { Env } from "../env.ts";
import type { Answer } from "../http/answer.ts";
import { discardBody, readBody } from "../http/body.ts";
import { inTime } from "../http/deadline.ts";
import { orRefuse, quoted, Refusal } from "../http/problem.ts";
import { percentDecode, queryOf } from "../http/url.ts";
import { validate } from "../http/validate.ts";
import { type DeclaredStore, declaredStores, openStore } from "../stores.ts";
import type { BodyFormat, Responses } from "./formats.ts";

/** One request on its way through the Worker. */
export interface Visit {
  readonly request: Request;
  /** Still percent-encoded. */
  readonly path: string;
  readonly env: Env;
  readonly lifetime: Lifetime;
  readonly arrivedAtMs: number;
  /** Finds out what the caller may do, or refuses it. */
  readonly authenticate: () => Grant | Promise<Grant>;
  /** The store that the request got as far as. */
  opened?: { readonly name: string; readonly store: Store };
}

/** What a route takes and gives. The same schemas check requests and describe them in OpenAPI. */
interface Spec<Query, Body> {
  readonly id: string;
  readonly method: "get" | "put" | "post" | "patch" | "delete";
  readonly path: string;
  readonly summary: string;
  readonly query?: z.ZodMiniObject & z.ZodMiniType<Query>;
  /** Only described here. Each header has its own parser. */
  readonly headers?: z.ZodMiniObject;
  readonly body?: BodyFormat<Body>;
  readonly responses: Responses;
}

export interface Route extends Spec<unknown, unknown> {
  readonly audience: "public" | "data" | "monitor" | "admin";
  readonly serve: (visit: Visit) => Promise<Answer | Response>;
}

/** A request that has passed its gate and its schemas. */
export interface Call<Query, Body> extends Pick<Visit, "request" | "path" | "arrivedAtMs"> {
  readonly query: Query;
  readonly body: Body;
}

/**
 * Admits a request before its body is read. What it returns hands out the route's powers afterwards,
 * because opening a store starts the deadline.
 */
type Gate<Powers> = (visit: Visit) => Promise<() => Powers>;

type Handler<Query, Body, Powers> = (call: Call<Query, Body>, powers: Powers) => Answer | Response | Promise<Answer>;

type Define<Powers> = <Query = unknown, Body = undefined>(
  spec: Spec<Query, Body>,
  handle: Handler<Query, Body, Powers>,
) => Route;

export interface AdminPowers {
  readonly env: Env;
  readonly declared: DeclaredStore;
  readonly store: Store;
}

export interface MonitorPowers extends Omit<AdminPowers, "store"> {
  readonly status: Store["status"];
}

const NO_PARAMETERS = z.strictObject({});

/** Needs no token, and can reach nothing. */
export const publicRoute: Define<null> = behind("public", async () => () => null);

/** Takes any token for the store, and can reach only what that token covers. */
export const dataRoute: Define<ScopedStore> = behind("data", async (visit) => {
  const grant = await visit.authenticate();
  if (grant !== "admin" && grant.access === "monitor") {
    throw new Refusal("forbidden", "A monitor token sees only status and metrics. Use one with read or write access.");
  }
  const declared = storeIn(visit, grant);
  return () => new ScopedStore(open(visit, declared), grant);
});

/** Takes the admin token or the store's monitor token. It can learn the store's status, and nothing else. */
export const monitorRoute: Define<MonitorPowers> = behind("monitor", async (visit) => {
  const grant = await requireMonitor(visit);
  const declared = storeIn(visit, grant);
  return () => ({ env: visit.env, declared, status: () => statusFor(open(visit, declared), grant) });
});

/** Takes the admin token, which sees every store, or a monitor token, which sees its own. */
export const deploymentMonitorRoute: Define<Pick<Visit, "env" | "lifetime"> & { readonly grant: Grant }> = behind(
  "monitor",
  async (visit) => {
    const grant = await requireMonitor(visit);
    return () => ({ env: visit.env, lifetime: visit.lifetime, grant });
  },
);

/** Takes only the admin token, and acts on one store. */
export const adminRoute: Define<AdminPowers & Pick<Visit, "lifetime">> = behind("admin", async (visit) => {
  await requireAdmin(visit);
  const declared = storeIn(visit, "admin");
  return () => ({ env: visit.env, lifetime: visit.lifetime, declared, store: open(visit, declared) });
});

/** Takes only the admin token, and acts on the whole deployment. */
export const deploymentRoute: Define<Pick<Visit, "env" | "lifetime">> = behind("admin", async (visit) => {
  await requireAdmin(visit);
  return () => visit;
});

function behind<Powers>(audience: Route["audience"], gate: Gate<Powers>): Define<Powers> {
  return <Query, Body>(spec: Spec<Query, Body>, handle: Handler<Query, Body, Powers>) => {
    // A misspelt parameter is refused, since ignoring it could drop a ttl. Probes and links add theirs freely.
    const schema = (spec.query ?? (audience === "public" ? z.unknown() : NO_PARAMETERS)) as z.ZodMiniType<Query>;
    const defaults = validate(schema, {}, "query");
    const serve = async (visit: Visit): Promise<Answer | Response> => {
      const { request, path, arrivedAtMs } = visit;
      const powers = await gate(visit);
      const parameters = queryOf(request);
      const query = parameters === null ? defaults : validate(schema, parameters, "query");
      const body = spec.body?.parse(await readBody(request, spec.body.limitBytes)) as Body;
      // A body that the route does not take is dropped while it works, so that the two waits do not add up.
      const discarded = spec.body ? undefined : discardBody(request);
      try {
        return await inTime(handle({ request, path, arrivedAtMs, query, body }, powers()), spec.method !== "get");
      } finally {
        if (discarded) await discarded;
      }
    };
    return { ...spec, audience, serve };
  };
}

async function requireAdmin({ authenticate }: Visit): Promise<void> {
  if ((await authenticate()) !== "admin")
    throw new Refusal("forbidden", "This route needs the admin token, which is COTERIE_TOKEN.");
}

async function requireMonitor({ authenticate }: Visit): Promise<Grant> {
  const grant = await authenticate();
  if (grant === "admin" || grant.access === "monitor") return grant;
  throw new Refusal("forbidden", "This route needs the admin token, or a monitor token.");
}

export function storeNameIn(path: string): string {
  return percentDecode(path.slice("/v1/".length, path.indexOf("/", "/v1/".length)), "The store's name");
}

/** The scope is checked first, so a scoped token cannot learn which other stores exist. */
function storeIn({ path, env }: Visit, grant: Grant): DeclaredStore {
  const name = storeNameIn(path);
  if (grant !== "admin" && grant.store !== name) {
    throw new Refusal(
      "forbidden",
      `The token covers the store ${quoted(grant.store)}, and not ${quoted(name)}. Use a token for that store.`,
    );
  }
  const declared = orRefuse(declaredStores(env)).get(name);
  if (declared !== undefined) return orRefuse(declared);
  throw new Refusal("store_not_found", `COTERIE_STORES declares no store ${quoted(name)}. GET /v1 lists the stores.`);
}

function open(visit: Visit, declared: DeclaredStore): Store {
  const store = openStore(declared, visit.env, visit.lifetime, visit.request);
  visit.opened = { name: declared.config.name, store };
  return store;
}
