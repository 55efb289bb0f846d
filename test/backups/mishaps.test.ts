// What a real store does only by bad luck, such as beginning a backup again, comes from a script here.

import { once } from "node:events";
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Readable } from "node:stream";
import { convertV4MiniflareOptions, Miniflare } from "miniflare";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { finish } from "../../client/cli/backups/finish.ts";
import { readBackup } from "../../client/cli/backups/read.ts";
import { CoterieError } from "../../client/error.ts";
import { parseStore } from "../../protocol/epochs/config-schema.ts";
import { failure } from "../../protocol/values/failure.ts";
import { Shelf } from "../../worker/backups/shelf.ts";
import { Turn } from "../../worker/backups/turn.ts";
import { coterie } from "../cli/process.ts";

const folder = mkdtempSync(join(tmpdir(), "coterie-mishaps-"));
afterAll(() => rmSync(folder, { recursive: true }));

describe("coterie backup", () => {
  async function backUp(answers) {
    const server = createServer((_, response) => {
      const answer = answers.shift();
      response.writeHead(answer.status ?? 200).end(JSON.stringify(answer));
    }).listen(0, "127.0.0.1");
    await once(server, "listening");
    writeFileSync(join(folder, "file.jsonl"), "good\n");
    const url = `http://127.0.0.1:${server.address().port}`;
    const ran = await coterie({ url, token: "t" }, ["backup", "file.jsonl", "--force"], { cwd: folder });
    server.close();
    expect(readdirSync(folder)).toEqual(["file.jsonl"]);
    return { ...ran, text: readFileSync(join(folder, "file.jsonl"), "utf8") };
  }
  const piece = (text, cursor = "more") => ({ text, keys: 1, cursor });

  test("throws away what it has when the backup begins again, and sits out an outage", async () => {
    const outage = { status: 503, code: "no_quorum", detail: "Down." };
    const answers = [piece("stale and long\n"), { ...piece(""), startsOver: "a replica has gone" }, outage];
    expect(await backUp([...answers, piece("one\n"), piece("two\n", null)])).toMatchObject({
      status: 0,
      text: "one\ntwo\n",
      stderr: expect.stringContaining("beginning again, because a replica has gone"),
    });
  });

  test("keeps the good file when it fails half way", async () => {
    const answers = [piece("half\n"), { status: 409, code: "conflict", detail: "It gave up." }];
    expect(await backUp(answers)).toMatchObject({ status: 4, text: "good\n", stderr: "error: It gave up.\n" });
  });
});

describe("the end of a restore", () => {
  /** Gives the outcome and the number of tries, if each try but the last fails and status then shows these counts. */
  async function finishWith(counts, code = "no_quorum") {
    let tries = 0;
    const routes = {
      async tryToFinish() {
        if (tries++ < counts.length) throw new CoterieError(code, "Not yet.");
      },
      status: async () => ({ shards: [{ nodes: [{ behind: counts[tries - 1] }] }] }),
    };
    vi.useFakeTimers();
    const outcome = finish(routes, "checksum", { show() {} }).then(
      () => "restored",
      ({ message }) => message,
    );
    await vi.runAllTimersAsync();
    vi.useRealTimers();
    return [await outcome, tries];
  }

  test("waits for as long as the replicas are catching up", async () => {
    const falling = Array.from({ length: 30 }, (_, index) => 1000 - index);
    expect(await finishWith([2000, 0, ...falling])).toEqual(["restored", 33]);
  });

  test("gives up when they are not, or when it is refused", async () => {
    expect(await finishWith(Array(30).fill(1000))).toEqual(["Not yet.", 8]);
    expect(await finishWith([3, 2, 1], "conflict")).toEqual(["Not yet.", 1]);
  });
});

describe("a turn at a backup to R2", () => {
  let miniflare: Miniflare;
  let bucket: R2Bucket;
  beforeAll(async () => {
    vi.spyOn(console, "warn").mockImplementation(() => {});
    vi.spyOn(console, "info").mockImplementation(() => {});
    const worker = { modules: true, script: "export default {}", r2Buckets: ["BUCKET"] };
    const offline = { host: "127.0.0.1", cf: false, telemetry: { enabled: false } };
    miniflare = new Miniflare(convertV4MiniflareOptions({ ...worker, ...offline }));
    bucket = await miniflare.getR2Bucket("BUCKET");
  });
  afterAll(() => miniflare?.dispose());

  const entry = { value: new Uint8Array(), contentType: "text/plain" };
  const scanned = (key) => ({
    kind: "step",
    saved: [{ key, version: "1", entry }],
    cursor: { shares: [], scan: { after: key } },
  });
  const AGAIN = { kind: "step", startsOver: "a replica has gone", saved: [], cursor: { shares: [], scan: {} } };
  const END = { kind: "step", saved: [], cursor: null };
  const DOWN = failure("no_quorum", "Down.");

  async function take(store, steps, within = bucket) {
    const turn = new Turn(within, parseStore(store, { replicas: ["enam"] }), () => ({
      backUp: async () => steps.shift(),
    }));
    await turn.take(Date.now(), Number.POSITIVE_INFINITY, () => true);
    return turn.notes;
  }

  async function keysIn(store, id) {
    const shelf = new Shelf(bucket, store);
    const texts = (await shelf.manifest(id)).parts.map(async (part) => (await shelf.part(id, part)).text());
    const file = Readable.from([Buffer.from((await Promise.all(texts)).join(""))]);
    const keys = [];
    await readBackup(file, "It", ({ lines }) => keys.push(...lines.map((line) => JSON.parse(line).key)));
    return keys;
  }

  test("drops its parts when the backup begins again", async () => {
    expect((await take("again", [scanned("stale"), DOWN])).run.parts).toHaveLength(1);
    const { lastGood } = await take("again", [scanned("also stale"), AGAIN, scanned("fresh"), END]);
    expect([lastGood.keys, await keysIn("again", lastGood.id)]).toEqual([1, ["fresh"]]);
    expect((await bucket.list({ prefix: "again/parts/" })).objects).toHaveLength(1);
  });

  test("gives up a backup that keeps beginning again, and the next clears away its parts", async () => {
    await take("restless", [scanned("a"), DOWN]);
    const lastFailure = { message: expect.stringMatching(/gave up: it had to begin again 6 times/) };
    expect(await take("restless", Array(6).fill(AGAIN))).toMatchObject({ run: null, lastGood: null, lastFailure });
    const { lastGood } = await take("restless", [END]);
    expect((await bucket.list({ prefix: "restless/parts/" })).objects).toMatchObject([
      { key: expect.stringContaining(lastGood.id) },
    ]);
  });

  test.each(["parts", "manifests"])("notes that R2 refused to write %s, and the next turn goes on", async (refused) => {
    const faulty = {
      get: (key) => bucket.get(key),
      put: (key, ...rest) =>
        key.includes(`/${refused}/`) ? Promise.reject(new Error("Full")) : bucket.put(key, ...rest),
    };
    const store = `no-${refused}`;
    await expect(take(store, [scanned("a"), END], faulty)).rejects.toThrow("Full");
    expect(await new Shelf(bucket, store).list()).toEqual([]);
    const { lastGood, lastFailure } = await take(store, [scanned("a"), END]);
    expect([lastFailure.message, await keysIn(store, lastGood.id)]).toEqual([
      expect.stringMatching(/R2 .* failed: Full/),
      ["a"],
    ]);
  });
});
