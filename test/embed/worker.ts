import { openStore, scheduled } from "../../worker/embed.ts";

export { Combiner, Coordinator, Replica, Witness } from "../../worker/embed.ts";
export { CoterieService } from "../../worker/index.ts";

/** Counts the visits to each path. */
export default {
  async fetch(request, env, ctx) {
    const { value } = await openStore(env, ctx, { cf: request.cf }).increment(new URL(request.url).pathname);
    return new Response(String(value));
  },
  scheduled,
};
