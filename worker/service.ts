import { WorkerEntrypoint } from "cloudflare:workers";
import type { ServiceAnswer, ServiceBinding, ServiceCall } from "../client/service-binding.ts";
import { grantOf, type ServiceProps } from "./auth/props.ts";
import type { Env } from "./env.ts";
import { toResponse } from "./http/answer.ts";
import { invalid, problemAnswer } from "./http/problem.ts";
import { serveTrusted } from "./trusted-call.ts";

const DEFAULT_STORE = "default";

/**
 * Serves other Workers of the account over RPC. The binding stands in for a token, and its `props` for the scope.
 *
 * @example
 * // services = [{ binding = "COTERIE", service = "my-store", entrypoint = "CoterieService" }]
 * const store = new Coterie({ binding: env.COTERIE, cf: request.cf });
 */
export class CoterieService extends WorkerEntrypoint<Env, ServiceProps> implements ServiceBinding {
  serve(call: ServiceCall): Promise<ServiceAnswer> {
    const props: ServiceProps | undefined = this.ctx.props;
    const store = call.store ?? props?.store ?? DEFAULT_STORE;
    // A client that names no store writes the default one in its paths.
    const target = call.target.replace(/^\/v1\/[^/?]+/, () => `/v1/${encodeURIComponent(store)}`);
    const authenticate = () => grantOf(props, store);
    return serveTrusted({ ...call, target }, this.env, { lifetime: this.ctx, authenticate });
  }

  /** Never serves, so that a Worker which forwards its visitors' requests to the binding gives nothing away. */
  override fetch(): Response {
    const detail = "CoterieService takes no token and no HTTP. Call it with new Coterie({ binding }) and no token.";
    return toResponse(problemAnswer(invalid(detail)));
  }
}
