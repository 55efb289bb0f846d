import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { startCluster } from "../harness/cluster.ts";
import { unpack } from "./archive.ts";
import { LATER_STORES, STORES, storeOf } from "./contents.ts";

export function copy(format) {
  const folder = mkdtempSync(join(tmpdir(), "coterie-format-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return { folder, notes: unpack(format, folder) };
}

/** Starts workerd on a copy, with its clock this long after the fixture was written. */
export async function open({ folder, notes }, afterSeconds, stores = notes.speculated ? LATER_STORES : STORES) {
  const vars = { TEST_SHIFT_MS: notes.writtenMs + afterSeconds * 1000 - Date.now() };
  const cluster = await startCluster({
    stores,
    persist: folder,
    entry: "test/format/dated-worker.ts",
    vars,
    bucket: Boolean(notes.bucket),
  });
  const store = (name) => storeOf(cluster, name);
  onTestFinished(async () => {
    await cluster.stop();
    expect(store("sharded").loggedErrors()).toEqual([]);
  });
  return { notes, store, cluster };
}
