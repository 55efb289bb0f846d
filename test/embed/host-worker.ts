import { DurableObject, env as globalEnv, WorkerEntrypoint, waitUntil } from "cloudflare:workers";
import { openStore, scheduled } from "../../worker/embed.ts";
import deployed, { CoterieService } from "../../worker/index.ts";
import { mount } from "../../worker/mount.ts";
import { runPosted } from "./caller-worker.ts";

export * from "./worker.ts";

const coterie = mount("/tools/coterie");
const inGlobalScope = openStore(globalEnv, { waitUntil });

/** A user's own object, which counts before it lets any other event in. */
export class Caller extends DurableObject {
  count(key) {
    return this.ctx.blockConcurrencyWhile(async () => (await openStore(this.env, this.ctx).increment(key)).value);
  }
}

/** The Worker as it is deployed by itself, for bindings that bring a token. */
export class Http extends WorkerEntrypoint {
  fetch(request) {
    return deployed.fetch(request, this.env, this.ctx);
  }
}

/** Answers every call with the region of the first replica that it asks. */
export class Placed extends CoterieService {
  async serve(call) {
    const { REPLICA } = this.env;
    let first: string | undefined;
    const getByName = (name, options) => {
      first ??= options.locationHint;
      return REPLICA.getByName(name, options);
    };
    await new CoterieService(this.ctx, { ...this.env, REPLICA: { getByName } }).serve(call);
    return { status: 200, headers: { "Coterie-Version": "1", "Coterie-Rounds": "1" }, body: first };
  }
}

async function ownRoutes(request, env, ctx) {
  const { pathname } = new URL(request.url);
  if (pathname === "/run") return runPosted(request, env, ctx);
  if (pathname === "/count/global") return new Response(String((await inGlobalScope.increment("count")).value));
  if (pathname === "/count/object") return new Response(String(await env.CALLER.getByName("one").count("count")));
  return new Response("The app's own page.");
}

/** A user's Worker that embeds a store, mounts its API, and shares it with other Workers. */
export default {
  fetch: (request, env, ctx) => coterie(request, env, ctx) ?? ownRoutes(request, env, ctx),
  scheduled,
};
