import { expect, test } from "vitest";
import { allSites, founderSite } from "../../protocol/epochs/sites.ts";
import { ballotOf, bidOf, versionOf } from "../../protocol/values/ballot.ts";
import { answerKey, encodeKey, hashKey, shardOf, transactionKey } from "../../protocol/values/keys.ts";
import { MANIFEST } from "../harness/bundle.ts";
import { declare } from "../simulation/declare.ts";

// Stored data is found by these. If one changes, existing stores lose keys or look empty.

test("keys hash to the same shards", () => {
  const keys = ["a", "users/42", "ключ", "😀", "k".repeat(512), transactionKey("id")];
  expect(keys.map(hashKey)).toEqual([444641715, 3150901823, 3185335672, 1787143206, 3851040854, 1213049349]);
  expect(keys.map((key) => shardOf(key, 7))).toEqual([0, 6, 1, 2, 3, 1]);
});

test("keys are stored as UTF-8, and internal ones behind the byte 0xFF", () => {
  const stored = (key) => Buffer.from(encodeKey(key)).toString("latin1");
  expect(["é", transactionKey("id"), answerKey("id", 2)].map(stored)).toEqual(["\xc3\xa9", "\xfft/id", "\xffa/id/2"]);
});

test("nodes keep their names", () => {
  const config = { rule: "witness", replicas: ["enam", "enam"], spares: ["weur"] };
  const names = (declaration) => allSites(declare(declaration), 3).map(({ name }) => name);
  expect(founderSite(declare(config)).name).toBe("s/founder");
  expect(names(config)).toEqual([
    "s/3/replica-enam-0",
    "s/3/replica-enam-1",
    "s/3/replica-enam-0@weur",
    "s/3/replica-enam-1@weur",
    "s/3/witness-weur-0",
    "s/3/witness-weur-1",
    "s/3/witness-enam-0",
    "s/3/witness-enam-1",
    "s/3/coordinator-enam",
    "s/3/coordinator-weur",
    "s/3/combiner-enam",
    "s/3/combiner-weur",
  ]);
  expect(names({ ...config, volatile: true })).toContain("s/3/volatile-witness-weur-0");
});

test("the classes that hold the data keep their names", () => {
  const classes = MANIFEST.durable_objects.bindings.map(({ class_name }) => class_name);
  expect(classes).toEqual(expect.arrayContaining(["Replica", "Witness", "Coordinator"]));
});

test("a version is epoch, round, proposer and index, in base 36 at fixed widths", () => {
  const version = versionOf(ballotOf(37, bidOf(36 ** 3 + 35, "proposer123")), 10);
  expect(version).toBe(["000011", "0000000100z", "proposer123", "0a"].join(""));
});
