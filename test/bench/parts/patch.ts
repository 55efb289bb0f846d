import { setTimeout as sleep } from "node:timers/promises";
import { TUNING } from "../../../protocol/network/tuning.ts";
import { type Part, withSubject } from "../bench.ts";
import { figure, NO_TARGET, table, target } from "../figures.ts";
import { drive } from "../load/drive.ts";
import { TRAFFIC_ENTRY, trafficOf } from "../subjects/traffic.ts";
import { startCoterie } from "../subjects/workers.ts";

const MOST_OF_PUT = 0.01;
const BETWEEN_REPLICAS = ["offer", "copy"];
const FROM_ROUTER = ["read", "accept", "settle"];

const padded = (bytes: number, build: (padding: string) => unknown): string =>
  JSON.stringify(build("x".repeat(bytes - JSON.stringify(build("")).length)));

// Each patch replaces the note with one no longer, since the document is already as large as a value may be.
const DOCUMENT = padded(2 ** 20, (text) => ({ note: "n".repeat(100), text }));
const MERGE_PATCH = padded(100, (note) => ({ note }));
const JSON_PATCH = padded(100, (value) => [{ op: "replace", path: "/note", value }]);

export const patch: Part = () =>
  withSubject(startCoterie({ entry: TRAFFIC_ENTRY }), async (coterie) => {
    const bytesOf = async (method: string, body: string, type: string): Promise<number[]> => {
      const { flows } = await trafficOf(coterie.cluster, async () => {
        (await drive(coterie, { requests: 1 }, () => coterie.request(method, "/keys/document", body, type))).orThrow();
        await sleep(4 * TUNING.settleDelayMs);
        await coterie.quiet();
      });
      return [FROM_ROUTER, BETWEEN_REPLICAS].map((types) =>
        flows.reduce((sum, flow) => sum + (types.includes(flow.type) ? flow.bytes : 0), 0),
      );
    };
    await coterie.admin.check();
    const put = await bytesOf("PUT", DOCUMENT, "application/json");
    const row = (title: string, bytes: number[]): string[] => {
      const share = bytes[0] / put[0];
      const verdict = bytes === put ? NO_TARGET : target(`under ${100 * MOST_OF_PUT}%`, share < MOST_OF_PUT);
      return [title, ...bytes.map(figure), `${figure(100 * share)}%`, ...verdict];
    };
    const rows = [
      row("PUT of 1 MiB", put),
      row("Merge patch of 100 bytes", await bytesOf("PATCH", MERGE_PATCH, "application/merge-patch+json")),
      row("JSON Patch of 100 bytes", await bytesOf("PATCH", JSON_PATCH, "application/json-patch+json")),
    ];
    await coterie.cluster.crash();
    rows.push(row("Merge patch by a cold router", await bytesOf("PATCH", MERGE_PATCH, "application/merge-patch+json")));
    return [table(["Bytes", "Router and replicas", "Between replicas", "Router's, to a PUT", "Target", "Met"], rows)];
  });
