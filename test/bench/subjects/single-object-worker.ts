import { DurableObject } from "cloudflare:workers";
import { Hono } from "hono";
import { distancesOf } from "../../../durable-objects/distances.ts";
import { authenticate } from "../../../worker/auth/grant.ts";

// The store that one would write without Coterie: one call and one row for each operation, and no index.

// The harness binds these classes. Nothing here calls them.
export { Combiner, Coordinator, Replica, Witness } from "../../../worker/index.ts";

const encoder = new TextEncoder();
const decoder = new TextDecoder();

export class SingleObject extends DurableObject {
  #sql = this.ctx.storage.sql;

  constructor(state, env) {
    super(state, env);
    this.#sql.exec(
      "CREATE TABLE IF NOT EXISTS entries (key TEXT PRIMARY KEY, version INTEGER, type TEXT, value BLOB) WITHOUT ROWID",
    );
  }

  read(key) {
    return this.#sql.exec("SELECT version, type, value FROM entries WHERE key = ?", key).toArray()[0];
  }

  write(key, type, value) {
    const upsert = `INSERT INTO entries VALUES (?, 1, ?, ?) ON CONFLICT (key)
      DO UPDATE SET version = version + 1, type = excluded.type, value = excluded.value RETURNING version`;
    return String(this.#sql.exec(upsert, key, type, value).one().version);
  }

  /** With no `await` between the operations, they are a transaction. */
  runAll(ops) {
    return ops.map(({ op, key, value }) => {
      if (op === "put") return { status: 200, version: this.write(key, "text/plain", encoder.encode(value)) };
      const held = this.read(key);
      if (held === undefined) return { status: 404, error: "key_not_found" };
      return { status: 200, version: String(held.version), contentType: held.type, value: decoder.decode(held.value) };
    });
  }

  increment(key, by) {
    const held = this.read(key);
    const value = String(BigInt(held ? decoder.decode(held.value) : 0) + BigInt(by));
    return { version: this.write(key, "text/plain", encoder.encode(value)), value };
  }
}

/** Passes Coterie's own check of the token, with no middleware, as Coterie does. */
const guarded = (serve) => async (context) => {
  await authenticate(context.req.raw, context.env);
  // With distances, the object is in enam.
  const tripMs = distancesOf(context.env)?.(context.req.header("Coterie-Region") ?? "enam", "enam");
  if (tripMs) await scheduler.wait(tripMs);
  return serve(context, context.env.SINGLE.getByName("default"), context.req.param("key"));
};

async function get(context, object, key) {
  const held = await object.read(key);
  if (held === undefined) return context.notFound();
  return new Response(held.value, { headers: { "Content-Type": held.type, ETag: `"${held.version}"` } });
}

async function put({ req }, object, key) {
  return Response.json({ version: await object.write(key, req.header("Content-Type"), await req.arrayBuffer()) });
}

async function increment({ req }, object, key) {
  return Response.json(await object.increment(key, await req.text()));
}

async function batch({ req }, object) {
  return Response.json({ results: await object.runAll((await req.json()).ops) });
}

export default new Hono()
  .get("/v1/default/keys/:key", guarded(get))
  .put("/v1/default/keys/:key", guarded(put))
  .patch("/v1/default/keys/:key", guarded(increment))
  .post("/v1/default/batch", guarded(batch))
  .post("/v1/default/txn", guarded(batch));
