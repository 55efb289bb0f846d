import { DurableObject } from "cloudflare:workers";
import * as release from "../../.wrangler/release-80f91f4/worker/index.ts";
import { RuntimeHost } from "../../durable-objects/runtime-host.ts";
import * as today from "../../worker/index.ts";

// A deploy that is under way. OLD_OBJECTS is a pattern for the names of the objects that still run the first
// release, and OLD_ROUTERS is the share of requests that its routers still serve. A POST of both to /__mix moves the
// deploy on while requests are in flight. /__seen tells what has happened since.

const SINCE = /speculate|bundle|grant|bar|survey|relay/;

let mix = null;

const nothingSeen = () => ({
  speculations: 0,
  wins: 0,
  bundles: 0,
  grants: 0,
  localReads: 0,
  misdirected: 0,
  oldAnswers: 0,
  newAnswers: 0,
});
let seen = nothingSeen();

const { trace } = RuntimeHost.prototype;
RuntimeHost.prototype.trace = function (event, fields) {
  // Only a router's host says whether it merges calls.
  if (event === "write.speculation-won" && "mergesCalls" in this) seen.wins++;
  trace.call(this, event, fields);
};

const codeFor = (state, env) => (new RegExp((mix ?? env).OLD_OBJECTS).test(state.id.name) ? release : today);

const observed = (code, className) =>
  class extends code[className] {
    receive(wireVersion, site, request) {
      if (codeFor(this.ctx, this.env) !== code) this.ctx.abort("A deploy has reset this object.");
      if (request.type === "speculate") seen.speculations++;
      if (request.type === "bundle") seen.bundles++;
      if (request.type === "grant") seen.grants++;
      // A cold router peeks before it can know what a node runs, so that alone may arrive, under a version that is refused.
      const isFit = request.type === "peek" ? wireVersion !== 1 : wireVersion === 1 && !SINCE.test(request.type);
      if (code === release && !isFit) seen.misdirected++;
      return super.receive(wireVersion, site, request);
    }
  };

const mixed = (className) =>
  class extends DurableObject {
    constructor(state, env) {
      super(state, env);
      // biome-ignore lint/correctness/noConstructorReturn: one namespace has to hold objects of two classes.
      return new (observed(codeFor(state, env), className))(state, env);
    }
  };

export const Replica = mixed("Replica");
export const Witness = mixed("Witness");
export const Coordinator = mixed("Coordinator");
export const Combiner = mixed("Combiner");

/** The first release refuses a field that it does not know. Its routers have the variables that it was deployed with. */
const varsFor = (code, env) => (code === release && env.OLD_STORES ? { ...env, COTERIE_STORES: env.OLD_STORES } : env);

const router = (env) => (Math.random() < (mix ?? env).OLD_ROUTERS ? release : today);

export default {
  async fetch(request, env, context) {
    if (request.url.endsWith("/__seen")) return Response.json(seen);
    if (request.url.endsWith("/__mix")) {
      mix = await request.json();
      seen = { ...nothingSeen(), misdirected: seen.misdirected };
      return new Response();
    }
    const code = router(env);
    const response = await code.default.fetch(request, varsFor(code, env), context);
    if (response.ok && request.method !== "GET") seen[code === release ? "oldAnswers" : "newAnswers"]++;
    if (response.headers.has("Coterie-Read")) seen.localReads++;
    return response;
  },
  scheduled(trigger, env, context) {
    const code = router(env);
    return code.default.scheduled(trigger, varsFor(code, env), context);
  },
};
