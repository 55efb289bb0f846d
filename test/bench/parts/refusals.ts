import { LIMITS } from "../../../protocol/values/limits.ts";
import { rawRequest } from "../../http/raw-request.ts";
import { times } from "../../workerd/deployment.ts";
import type { Part } from "../bench.ts";
import { figure, ms, table, target } from "../figures.ts";
import { peakLiveMib, withSampled } from "../live-memory.ts";

const LONGEST_MS = 1000;
const MOST_MIB = 64;
const JSON_TYPE = "Content-Type: application/json";

const text = (limit: number): string => "x".repeat(10 * limit);
const gets = (limit: number): string =>
  JSON.stringify({ ops: times(10 * limit, (index) => ({ op: "get", key: `${index}` })) });
const nested = (depth: number): string => `${'{"a":'.repeat(depth)}1${"}".repeat(depth)}`;
const chunked = (body: string): string => `${body.length.toString(16)}\r\n${body}\r\n0\r\n\r\n`;
const CHUNKED = "Transfer-Encoding: chunked";

/** Each is ten times its limit, or as far past it as a body may hold. */
const INPUTS: Record<string, () => [request: string, body?: string, ...headers: string[]]> = {
  Key: () => [`GET /keys/${text(LIMITS.keyBytes)}`],
  Prefix: () => [`GET /keys?prefix=${text(LIMITS.keyBytes)}`],
  Value: () => ["PUT /keys/k", text(LIMITS.valueBytes)],
  "Value, with no length given": () => ["PUT /keys/k", chunked(text(LIMITS.valueBytes)), CHUNKED],
  Metadata: () => ["PUT /keys/k", "v", `Coterie-Metadata: "${text(LIMITS.metadataBytes)}"`],
  "Content type": () => ["PUT /keys/k", "v", `Content-Type: ${text(256)}`],
  "`ttl`": () => [`PUT /keys/k?ttl=${1000 * 365 * 86_400}`, "v"],
  "JSON nesting": () => ["PATCH /keys/k", nested(100_000), "Content-Type: application/merge-patch+json"],
  "Page of a list": () => [`GET /keys?limit=${10 * LIMITS.pageKeys}`],
  Batch: () => ["POST /batch", gets(LIMITS.batchOps), JSON_TYPE],
  Transaction: () => ["POST /txn", gets(LIMITS.transactionKeys), JSON_TYPE],
  "JSON values in a body": () => ["POST /batch", `{"ops":[${"{},".repeat(2_700_000)}{}]}`, JSON_TYPE],
  Body: () => ["POST /batch", text(LIMITS.messageBytes), JSON_TYPE],
  "Body, with no length given": () => ["POST /batch", chunked(text(LIMITS.messageBytes)), JSON_TYPE, CHUNKED],
};

export const refusals: Part = () =>
  withSampled({}, async (subject) => {
    await subject.admin.put("k", "{}");
    const rows: string[][] = [];
    for (const [title, make] of Object.entries(INPUTS)) {
      const [request, body = "", ...headers] = make();
      if (!headers.includes(CHUNKED)) headers.push(`Content-Length: ${body.length}`);
      const send = () => rawRequest(subject.cluster, request.replace(" ", " /v1/default"), headers, body);
      const startMs = performance.now();
      const { status } = await send();
      const tookMs = performance.now() - startMs;
      // One refusal is over before a sample can be taken.
      const mib = await peakLiveMib(subject, async () => {
        for (const endMs = performance.now() + 1000; performance.now() < endMs; ) await send();
      });
      const isMet = status >= 400 && status < 500 && tookMs <= LONGEST_MS && mib <= MOST_MIB;
      rows.push([title, `${status}`, ms(tookMs), `${figure(mib)} MiB`, ...target(`1 s, ${MOST_MIB} MiB`, isMet)]);
    }
    return [table(["Past the limit", "Status", "Time", "Live memory", "Target", "Met"], rows)];
  });
