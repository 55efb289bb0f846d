import { transactionKey } from "../../protocol/values/keys.ts";
import * as deployed from "../../worker/index.ts";
import { LARGE } from "./contents.ts";

// The deployed Worker, except that it loses the messages which would finish the work that the fixture must catch.

/** Longer than the script runs. */
const SILENCE_MS = 3_600_000;

const frozenKeys = new Set();

/** Keeps one replica behind on a patched value. */
function isPatchForLaggard(site, { items = [], copies = [] }) {
  const isPatched = ({ key, delta, deltas, record }) =>
    key === "large" && (delta ?? deltas ?? record?.entry.size > LARGE.length);
  return site.region === "weur" && [...items, ...copies].some(isPatched);
}

/** Keeps every intent in place, and the transaction on the key "undecided" from its decision. */
function endsIntent(site, { type, items }) {
  if (type !== "accept" || !site.name.startsWith("unfinished/")) return false;
  for (const { key, record } of items.filter(({ record }) => record?.intent)) {
    frozenKeys.add(key);
    if (key === "undecided") frozenKeys.add(transactionKey(record.intent.attempt.transaction));
  }
  return items.some(({ key, record }) => frozenKeys.has(key) && !record?.intent);
}

export class Replica extends deployed.Replica {
  receive(wireVersion, site, request) {
    if (isPatchForLaggard(site, request) || endsIntent(site, request)) return scheduler.wait(SILENCE_MS);
    return super.receive(wireVersion, site, request);
  }
}

export { Combiner, Coordinator, default, Witness } from "../../worker/index.ts";
