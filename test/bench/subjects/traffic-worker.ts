import * as deployed from "../../../worker/index.ts";
import { bytesIn } from "../../harness/meter.ts";
import { TRAFFIC_PATH, type Traffic } from "./traffic.ts";

// The deployed Worker, able to record its messages. Until it is asked to, it measures no sizes, so it can be timed.

/** Local objects share one isolate with the router. */
let traffic: Traffic | null = null;

/** The messages in a bundle count under their own types. The platform's limit on size binds the whole call. */
function noteCall(site, request, reply): void {
  const sizes = [bytesIn([site, request]), bytesIn(reply)];
  const largestBytes = Math.max(...sizes);
  if (request.type !== "bundle") {
    note(site.name, request.type, sizes[0] + sizes[1], largestBytes);
    return;
  }
  const replies = Array.isArray(reply) ? reply : reply.replies;
  const siteShare = bytesIn(site) / request.requests.length;
  request.requests.forEach((message, index) => {
    note(site.name, message.type, siteShare + bytesIn(message) + bytesIn(replies[index]), largestBytes);
  });
}

function note(node: string, type: string, bytes: number, largestBytes: number): void {
  if (traffic === null) return;
  let flow = traffic.flows.find((other) => other.node === node && other.type === type);
  if (flow === undefined) {
    flow = { node, type, messages: 0, bytes: 0, largestBytes: 0 };
    traffic.flows.push(flow);
  }
  flow.messages += 1;
  flow.bytes += bytes;
  flow.largestBytes = Math.max(flow.largestBytes, largestBytes);
}

function countingCalls(env, count: () => void) {
  const counted = { ...env };
  for (const binding of ["REPLICA", "WITNESS", "COORDINATOR", "COMBINER"]) {
    counted[binding] = {
      getByName(name, options) {
        const stub = env[binding].getByName(name, options);
        return {
          receive(...message) {
            count();
            return stub.receive(...message);
          },
        };
      },
    };
  }
  return counted;
}

export class Replica extends deployed.Replica {
  readonly #made: { calls: number };

  constructor(state, env) {
    const made = { calls: 0 };
    super(
      state,
      countingCalls(env, () => made.calls++),
    );
    this.#made = made;
  }

  override receive(wireVersion, site, request) {
    if (traffic === null) return super.receive(wireVersion, site, request);
    return this.#invocation(async () => {
      const reply = await super.receive(wireVersion, site, request);
      noteCall(site, request, reply);
      return reply;
    });
  }

  override alarm() {
    return this.#invocation(() => super.alarm());
  }

  async #invocation(work) {
    const before = this.#made.calls;
    const result = await work();
    if (traffic) traffic.mostCallsOfReplica = Math.max(traffic.mostCallsOfReplica, this.#made.calls - before);
    return result;
  }
}

export class Coordinator extends deployed.Coordinator {
  constructor(state, env) {
    super(
      state,
      countingCalls(env, () => traffic && traffic.callsOfCoordinators++),
    );
  }
}

export const { Witness, Combiner } = deployed;

export default {
  ...deployed.default,
  fetch(request, env, context) {
    if (!request.url.endsWith(TRAFFIC_PATH)) return deployed.default.fetch(request, env, context);
    const recorded = traffic;
    traffic = request.method === "POST" ? { flows: [], mostCallsOfReplica: 0, callsOfCoordinators: 0 } : null;
    return Response.json(recorded);
  },
};
