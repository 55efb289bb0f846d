import * as z from "zod/mini";
import type * as Api from "../../client/api.ts";
import { ERRORS } from "../http/problem.ts";
import { optional } from "../http/validate.ts";

// These describe answers in OpenAPI. Their annotations tie them to the client's types.

const version = z.string().check(z.describe("Opaque. For one key, a later version sorts after an earlier one."));
const timestamp = z.iso.datetime();
const rule = z.enum(["voting", "grid", "robust", "witness"]);
const mode = z.enum(["consensus", "register"]);
const texts = z.array(z.string());
const cursor = z.nullable(z.string()).check(z.describe("Null only at the end."));

const storedValue = z.object({
  value: z.optional(z.string()),
  encoding: z.optional(z.enum(["utf8", "base64"])),
  contentType: z.string(),
  metadata: z.optional(z.unknown()),
  expiresAt: z.optional(timestamp),
});

export const problemSchema: z.ZodMiniType<Api.Problem> = z
  .object({
    title: z.string(),
    status: z.int(),
    code: z.enum(Object.keys(ERRORS) as Api.ErrorCode[]),
    detail: z.string(),
    keys: optional(texts, "The keys that a transaction failed on."),
  })
  .check(z.meta({ id: "Problem" }));

export const writeSchema: z.ZodMiniType<Api.WriteAnswer> = z
  .object({ version, value: optional(z.string(), "After an increment, the counter in decimal.") })
  .check(z.meta({ id: "Write" }));

export const pageSchema: z.ZodMiniType<Api.ListAnswer> = z
  .object({
    keys: z.array(z.object({ key: z.string(), version, size: z.int(), ...storedValue.shape })),
    prefixes: optional(texts, "With a delimiter, the folders. Each ends in it."),
    cursor,
  })
  .check(z.meta({ id: "Page" }));

export const deletedSchema: z.ZodMiniType<Api.DeletePrefixAnswer> = z
  .object({ deleted: z.int().check(z.describe("How many keys this request deleted.")), cursor })
  .check(z.meta({ id: "Deleted" }));

export const resultsSchema: z.ZodMiniType<Api.ResultsAnswer> = z
  .object({
    results: z.array(
      z.object({
        status: z.int(),
        version: z.optional(version),
        ...z.partial(storedValue).shape,
        error: z.optional(problemSchema),
      }),
    ),
  })
  .check(z.meta({ id: "Results" }));

export const storesSchema: z.ZodMiniType<Api.StoresAnswer> = z
  .object({
    stores: z.array(
      z.union([
        z.object({ name: z.string(), rule, mode, replicas: texts, spares: texts, shards: z.int(), warnings: texts }),
        z.object({ name: z.string(), error: problemSchema }),
      ]),
    ),
  })
  .check(z.meta({ id: "Stores" }));

const shape = z.discriminatedUnion("kind", [
  z.object({ kind: z.literal("voting"), votes: z.array(z.int()), read: z.int(), write: z.int() }),
  z.object({ kind: z.literal("grid"), columns: z.int() }),
  z.object({ kind: z.literal("robust") }),
  z.object({ kind: z.literal("witness") }),
]);

const node = z.object({
  name: z.string(),
  role: z.enum(["replica", "witness"]),
  region: z.string(),
  incarnation: z.nullable(z.string()),
  member: z.boolean(),
  reachable: z.boolean(),
  keys: z.nullable(z.int()),
  bytes: z.nullable(z.int()),
  behind: z.int(),
  calls: z.nullable(z.int()),
  error: z.optional(z.string()),
  column: z.optional(z.int()),
  lease: z.optional(z.object({ held: z.boolean(), reads: z.int(), localReads: z.int() })),
});

const shard = z.object({
  shard: z.int(),
  epoch: z.nullable(z.int()),
  of: z.nullable(z.int()).check(z.describe("The shard holds one in this many keys.")),
  shape: z.nullable(shape),
  available: z.boolean(),
  tolerates: z.int(),
  leaseMs: z.optional(z.int()),
  restoring: z.optional(z.literal(true)),
  lastCheck: z.nullable(timestamp),
  error: z.optional(z.string()),
  changes: z.array(z.object({ epoch: z.int(), atMs: z.number(), reason: z.string() })),
  nodes: z.array(node),
});

const backups = z.object({
  everyMinutes: z.nullable(z.number()),
  lastGood: z.nullable(z.object({ id: z.string(), at: timestamp, keys: z.int(), bytes: z.int() })),
  lastFailure: z.nullable(z.object({ at: timestamp, message: z.string() })),
  running: z.nullable(z.object({ startedAt: timestamp, keys: z.int() })),
});

export const statusSchema: z.ZodMiniType<Api.StatusAnswer> = z
  .object({
    rule,
    mode,
    drills: z.boolean(),
    warnings: texts,
    shards: z.array(shard),
    split: optional(z.object({ shards: z.int(), to: z.int() }), "Present while the store grows to its declared count."),
    backups: optional(backups, "Absent if the Worker has no R2 binding for backups, and none is scheduled."),
  })
  .check(z.meta({ id: "Status" }));

export const drillSchema: z.ZodMiniType<Api.DrillAnswer> = z.object({ nodes: texts });

export const faultsSchema: z.ZodMiniType<Api.FaultsAnswer> = z.object({
  faults: z.array(z.object({ node: z.string(), fault: z.string() })),
});

export const tokenSchema: z.ZodMiniType<Api.TokenAnswer> = z.object({
  token: z.string(),
  id: z.string(),
  expiresAt: timestamp,
});

export const revokedSchema: z.ZodMiniType<Api.RevokeAnswer> = z.object({ id: z.string() });

export const destroySchema: z.ZodMiniType<Api.DestroyAnswer> = z.object({ done: z.boolean(), nodes: z.int() });
