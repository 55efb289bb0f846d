import { WorkerEntrypoint } from "cloudflare:workers";
import deployed from "../../worker/index.ts";

export * from "../../worker/index.ts";

/** The deployed Worker behind a service binding. It answers with the region of the first replica that it calls. */
export class Bound extends WorkerEntrypoint {
  async fetch(request) {
    const { REPLICA } = this.env;
    let first: string | undefined;
    const getByName = (name, options) => {
      first ??= options.locationHint;
      return REPLICA.getByName(name, options);
    };
    const { status } = await deployed.fetch(request, { ...this.env, REPLICA: { getByName } }, this.ctx);
    return Response.json({ status, first });
  }
}

/** Another Worker, which makes the call that it is sent as JSON. */
export default {
  async fetch(request, _env, context) {
    const { url, ...init } = await request.json();
    return context.exports.Bound.fetch(url, init);
  },
};
