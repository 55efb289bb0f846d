import { expect, test } from "vitest";
import { checkWatcher } from "./watcher.ts";

const put = (key, version, value) => ({ kind: "put", key, version, value });
const remove = (key, version) => ({ kind: "delete", key, version });
const reset = { kind: "reset" };
const last = put("k", "v5", "last");
const truth = { mayHold: (_key, value) => value !== "aborted", last: new Map([["k", last]]) };

test.for([
  ["skipped and repeated states", [put("k", "v1", "a"), last, last]],
  ["a key that came and went", [put("j", "v1", "a"), remove("j", "v2"), last]],
  ["a deletion that a reset stands in for", [put("j", "v1", "a"), reset, last]],
])("accepts %s", ([, sightings]) => expect(checkWatcher(sightings, truth)).toEqual([]));

test.for([
  ["going backwards", /went from/, [last, put("k", "v1", "a"), last]],
  ["going backwards over a reset", /went from/, [last, reset, put("k", "v1", "a"), last]],
  ["two states at one version", /two states/, [put("k", "v5", "other"), last]],
  ["an aborted write", /aborted/, [put("k", "v1", "aborted"), last]],
  ["a missed last write", /ended on/, [put("k", "v1", "a")]],
  ["a missed deletion", /ended on/, [put("j", "v1", "a"), last]],
  ["a reset without the state", /ended on/, [last, reset]],
])("rejects %s", ([, fault, sightings]) => expect(checkWatcher(sightings, truth).join()).toMatch(fault));

test("after a recovery a key may go backwards, but a reset must come first", () => {
  const recovered = { ...truth, loss: { after: 1, isRecovered: () => true } };
  const lost = put("k", "v9", "lost");
  expect(checkWatcher([lost, reset, last], recovered)).toEqual([]);
  expect(checkWatcher([lost, last, reset, last], recovered).join()).toMatch(/went from/);
  expect(checkWatcher([lost, reset, last], { ...recovered, loss: { ...recovered.loss, after: 2 } })).toEqual([]);
  expect(checkWatcher([last], recovered).join()).toMatch(/no reset/);
});
