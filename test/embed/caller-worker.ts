import { Coterie } from "../../client/index.ts";
import { openStore } from "../../worker/embed.ts";
import { CALLS, failureOf } from "./calls.ts";

function clientFor(via, options, env, ctx) {
  if (via === "embedded") return openStore(env, ctx, options);
  if (via === "no ctx") return openStore(env, options);
  return new Coterie({ ...options, binding: env[via] });
}

/** Runs the case that a request names, or else its single call, on the client that it describes. */
export async function runPosted(request, env, ctx) {
  const { via, options, name, key, call, args = [] } = await request.json();
  const run = async () => {
    const store = clientFor(via, options, env, ctx);
    if (name !== undefined) return CALLS[name].run(store, key);
    if (call === "putHuge") return store.put(args[0], new Uint8Array(33 * 1024 * 1024));
    if (call === "fetch") return (await env[via].fetch(...args)).json();
    if (call === "watch") return store.watch(...args).next();
    return call in store ? store[call](...args) : store.admin[call](...args);
  };
  const running = run();
  return Response.json(await running.catch(() => failureOf(running)));
}

export default { fetch: runPosted };
