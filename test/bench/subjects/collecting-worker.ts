import deployed from "../../../worker/index.ts";

// The deployed Worker, with a route that collects the garbage. It needs V8's flag --expose-gc.

export default {
  ...deployed,
  fetch(request, env, context) {
    if (!request.url.endsWith("/__collect")) return deployed.fetch(request, env, context);
    // The second pass waits for the first one's buffers to be freed.
    gc();
    gc();
    return new Response();
  },
};

export { Combiner, Coordinator, Replica, Witness } from "../../../worker/index.ts";
