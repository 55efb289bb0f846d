import { serveHttp } from "./app.ts";
import { scheduled } from "./cron.ts";
import type { Env } from "./env.ts";

export { Combiner } from "../durable-objects/combiner.ts";
export { Coordinator } from "../durable-objects/coordinator.ts";
export { Replica } from "../durable-objects/replica.ts";
export { Witness } from "../durable-objects/witness.ts";
export type { ServiceProps } from "./auth/props.ts";
export { CoterieService } from "./service.ts";
export type { Env };

export default {
  fetch: (request: Request, env: Env, ctx: ExecutionContext): Promise<Response> => serveHttp(request, env, ctx),
  scheduled,
} satisfies ExportedHandler<Env>;
