import type { Coterie } from "coterie-kv";
import { type Env, openStore, scheduled } from "coterie-kv/embed";

export { Combiner, Coordinator, Replica, Witness } from "coterie-kv/embed";

const KEPT_SECONDS = 86_400;
const SECRETS_A_MINUTE = 10;
const MOST_BYTES = 64 * 1024;

async function create(store: Coterie, request: Request): Promise<Response> {
  if (!(Number(request.headers.get("Content-Length") ?? Number.NaN) <= MOST_BYTES)) {
    return new Response(`Send at most ${MOST_BYTES} bytes, with a Content-Length.\n`, { status: 413 });
  }
  const visitor = request.headers.get("CF-Connecting-IP") ?? "local";
  const { value: count } = await store.increment(`created/${visitor}`, 1, { ttl: 60, ttlIf: "new" });
  if (count > SECRETS_A_MINUTE) return new Response("Too many secrets. Wait a minute.\n", { status: 429 });

  const id = crypto.randomUUID();
  await store.put(`secrets/${id}`, await request.arrayBuffer(), { ttl: KEPT_SECONDS });
  return new Response(`${new URL(`/${id}`, request.url)}\n`, { status: 201 });
}

async function reveal(store: Coterie, id: string): Promise<Response> {
  const secret = await store.take(`secrets/${id}`);
  if (secret === null) return new Response("This secret has been read, or has expired.\n", { status: 404 });
  return new Response(secret.bytes, { headers: { "Content-Type": "application/octet-stream" } });
}

export default {
  async fetch(request, env, ctx): Promise<Response> {
    const store = openStore(env, ctx, { cf: request.cf });
    const id = new URL(request.url).pathname.slice(1);
    // Not GET, or a chat program's preview of the link would use the secret up.
    if (request.method === "POST" && id === "") return create(store, request);
    if (request.method === "POST" && /^[\da-f-]{36}$/.test(id)) return reveal(store, id);
    return new Response("POST a secret to /. Then POST to the link that you get, once.\n", { status: 404 });
  },
  scheduled,
} satisfies ExportedHandler<Env>;
