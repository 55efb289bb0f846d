import { Gatherer } from "../../../protocol/network/gatherer.ts";
import { authenticate } from "../../../worker/auth/grant.ts";
import { workerHost } from "../../../worker/host.ts";
import { SingleObject } from "./single-object-worker.ts";

// Three copies of the single object, with Coterie's calls and none of its rules: no ballots, receipts, feed or
// time-outs. It is not consistent. It shows what replication alone costs where all objects share one thread.

// The harness binds these classes. Nothing here calls them.
export { Combiner, Coordinator, Replica, Witness } from "../../../worker/index.ts";

const EVERYONE = ["a", "b", "c"];
const QUORUM = EVERYONE.slice(0, 2);

export class BareCopy extends SingleObject {
  runEach(messages) {
    return messages.map((ops) => this.runAll(ops));
  }
}

const gatherer = new Gatherer(() => true);

/** Messages to one copy that are ready in the same tick share a call, as Coterie's do. */
function send(env, ctx, name, ops) {
  return new Promise((resolve) =>
    gatherer.add(workerHost(env, ctx), name, { ops, resolve }, async (waiting) => {
      const replies = await env.COPY.getByName(name).runEach(waiting.map((message) => message.ops));
      for (const [index, reply] of replies.entries()) waiting[index].resolve(reply);
    }),
  );
}

async function serve(request, round, ctx) {
  const [route, key] = request.url.split("/").slice(5);
  if (request.method === "GET") return new Response((await round([{ op: "get", key }]))[0].value);
  if (request.method === "PUT")
    return Response.json((await round([{ op: "put", key, value: await request.text() }]))[0]);
  const { ops } = await request.json();
  const results = await round(ops);
  if (route === "txn" && ops[0].op === "get") await round(ops);
  if (route === "txn" && ops[0].op === "put") {
    // The intents are placed. The decision follows, and then their clearing and the record's end.
    const record = [{ op: "put", key: crypto.randomUUID(), value: "" }];
    await round(record);
    ctx.waitUntil(round(ops).then(() => round(record)));
  }
  return Response.json({ results });
}

export default {
  async fetch(request, env, ctx) {
    await authenticate(request, env);
    const round = async (ops) => {
      const asked = ops[0].op === "get" ? QUORUM : EVERYONE;
      return (await Promise.all(asked.map((name) => send(env, ctx, name, ops))))[0];
    };
    return serve(request, round, ctx);
  },
};
