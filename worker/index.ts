import { app } from "./app.ts";
import { checkAllStores } from "./cron.ts";
import type { Env } from "./env.ts";

export { Combiner } from "../durable-objects/combiner.ts";
export { Coordinator } from "../durable-objects/coordinator.ts";
export { Replica } from "../durable-objects/replica.ts";
export { Witness } from "../durable-objects/witness.ts";
export type { Env };

export default {
  fetch: (request: Request, env: Env, ctx: ExecutionContext): Response | Promise<Response> =>
    app.fetch(request, env, ctx),
  scheduled: (_trigger: ScheduledController, env: Env, ctx: ExecutionContext): Promise<void> =>
    checkAllStores(env, ctx),
} satisfies ExportedHandler<Env>;
