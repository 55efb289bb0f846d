import { z } from "zod";
import type * as Api from "../../client/api.ts";
import { ERRORS } from "../http/problem.ts";

// These describe answers in OpenAPI. Their annotations tie them to the client's types.

const version = z.string().describe("Opaque. For one key, a later version sorts after an earlier one.");
const timestamp = z.iso.datetime();
const rule = z.enum(["voting", "grid", "robust", "witness"]);
const mode = z.enum(["consensus", "register"]);
const texts = z.array(z.string());

const storedValue = z.object({
  value: z.string().optional(),
  encoding: z.enum(["utf8", "base64"]).optional(),
  contentType: z.string(),
  metadata: z.unknown().optional(),
  expiresAt: timestamp.optional(),
});

export const problemSchema: z.ZodType<Api.Problem> = z
  .object({
    title: z.string(),
    status: z.int(),
    code: z.enum(Object.keys(ERRORS) as Api.ErrorCode[]),
    detail: z.string(),
    keys: texts.optional().describe("The keys that a transaction failed on."),
  })
  .meta({ id: "Problem" });

export const writeSchema: z.ZodType<Api.WriteAnswer> = z
  .object({ version, value: z.string().optional().describe("After an increment, the counter in decimal.") })
  .meta({ id: "Write" });

export const pageSchema: z.ZodType<Api.ListAnswer> = z
  .object({
    keys: z.array(z.object({ key: z.string(), version, size: z.int(), ...storedValue.shape })),
    cursor: z.string().nullable().describe("Null only at the end."),
  })
  .meta({ id: "Page" });

export const resultsSchema: z.ZodType<Api.ResultsAnswer> = z
  .object({
    results: z.array(
      z.object({
        status: z.int(),
        version: version.optional(),
        ...storedValue.partial().shape,
        error: problemSchema.optional(),
      }),
    ),
  })
  .meta({ id: "Results" });

export const storesSchema: z.ZodType<Api.StoresAnswer> = z
  .object({
    stores: z.array(
      z.union([
        z.object({ name: z.string(), rule, mode, replicas: texts, spares: texts, shards: z.int(), warnings: texts }),
        z.object({ name: z.string(), error: problemSchema }),
      ]),
    ),
  })
  .meta({ id: "Stores" });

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
  incarnation: z.string().nullable(),
  member: z.boolean(),
  reachable: z.boolean(),
  keys: z.int().nullable(),
  bytes: z.int().nullable(),
  behind: z.int(),
  calls: z.int().nullable(),
  error: z.string().optional(),
  column: z.int().optional(),
});

const shard = z.object({
  shard: z.int(),
  epoch: z.int().nullable(),
  shape: shape.nullable(),
  available: z.boolean(),
  tolerates: z.int(),
  lastCheck: timestamp.nullable(),
  error: z.string().optional(),
  changes: z.array(z.object({ epoch: z.int(), atMs: z.number(), reason: z.string() })),
  nodes: z.array(node),
});

export const statusSchema: z.ZodType<Api.StatusAnswer> = z
  .object({ rule, mode, drills: z.boolean(), warnings: texts, shards: z.array(shard) })
  .meta({ id: "Status" });

export const drillSchema: z.ZodType<Api.DrillAnswer> = z.object({ nodes: texts });

export const faultsSchema: z.ZodType<Api.FaultsAnswer> = z.object({
  faults: z.array(z.object({ node: z.string(), fault: z.string() })),
});

export const tokenSchema: z.ZodType<Api.TokenAnswer> = z.object({ token: z.string(), expiresAt: timestamp });
