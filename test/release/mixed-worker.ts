import { DurableObject } from "cloudflare:workers";
import * as release from "../../.wrangler/release-80f91f4/worker/index.ts";
import * as today from "../../worker/index.ts";

// A deploy that is under way. OLD_OBJECTS is a pattern for the names of the objects that still run the first
// release, and OLD_ROUTERS is the share of requests that its routers still serve.

const mixed = (className) =>
  class extends DurableObject {
    constructor(state, env) {
      super(state, env);
      const code = new RegExp(env.OLD_OBJECTS).test(state.id.name) ? release : today;
      // biome-ignore lint/correctness/noConstructorReturn: one namespace has to hold objects of two classes.
      return new code[className](state, env);
    }
  };

export const Replica = mixed("Replica");
export const Witness = mixed("Witness");
export const Coordinator = mixed("Coordinator");
export const Combiner = mixed("Combiner");

const router = (env) => (Math.random() < env.OLD_ROUTERS ? release : today).default;

export default {
  fetch: (request, env, context) => router(env).fetch(request, env, context),
  scheduled: (trigger, env, context) => router(env).scheduled(trigger, env, context),
};
