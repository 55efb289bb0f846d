import { TUNING } from "../../protocol/network/tuning.ts";
import { Shedder } from "../../protocol/nodes/replica/shedder.ts";
import { isPatch } from "../../protocol/values/change.ts";
import { transactionKey } from "../../protocol/values/keys.ts";
import * as deployed from "../../worker/index.ts";
import { LARGE, LATER_STORES } from "./contents.ts";

// The deployed Worker, except that it loses the messages which would finish the work that the fixture must catch.

/** Longer than the script runs. */
const SILENCE_MS = 3_600_000;

// Every write speculates, however busy the machine, and the sweep finishes nothing.
Object.assign(TUNING, { hotMs: 0, stragglerMs: 500, hedgeMinMs: 1000, abandonedMs: 60_000 });

const frozenKeys = new Set();
const unnoticedKeys = new Set();
const frozenNodes = new Set();

// The parents in `grown` keep the rows that its second split gave away.
for (const name of ["hasWork", "pass"]) {
  const original = Shedder.prototype[name];
  Shedder.prototype[name] = function (epoch) {
    return epoch.config.shards !== LATER_STORES.grown.shards && original.call(this, epoch);
  };
}

/** Keeps one replica behind on a patched value. */
function isPatchForLaggard(site, { items = [], copies = [] }) {
  const isPatched = ({ key, change, delta, deltas, record }) =>
    key === "large" && (change?.steps.some(isPatch) ?? delta ?? deltas ?? record?.entry.size > LARGE.length);
  return site.region === "weur" && [...items, ...copies].some(isPatched);
}

/** Keeps every intent in place, and the transaction on the key "undecided" from its decision. */
function endsIntent(site, { type, items }) {
  if ((type !== "accept" && type !== "speculate") || !site.name.startsWith("unfinished/")) return false;
  const attemptIn = ({ record, change }) => record?.intent?.attempt ?? change?.stageFor;
  for (const item of items.filter(attemptIn)) {
    frozenKeys.add(item.key);
    if (item.key === "undecided") frozenKeys.add(transactionKey(attemptIn(item).transaction));
  }
  return items.some((item) => frozenKeys.has(item.key) && !attemptIn(item));
}

/** Keeps speculative records from being settled, and the last of them pending. */
function withoutNotices(site, request) {
  if (!site.name.startsWith("speculative/")) return request;
  for (const { key, change } of request.items ?? []) {
    const value = new TextDecoder().decode(change?.steps[0].command.value);
    if (value === "after" && key !== "settled") unnoticedKeys.add(key);
    if (key === "pending") TUNING.noticeWaitMs = SILENCE_MS;
  }
  return request.settled
    ? { ...request, settled: request.settled.filter(({ key }) => !unnoticedKeys.has(key)) }
    : request;
}

const electsSplit = (site, { type, successor }) =>
  site.name.startsWith("splitting/") && type === "elect" && successor.splits !== undefined;

export class Replica extends deployed.Replica {
  receive(wireVersion, site, request) {
    const isLost = frozenNodes.has(site.name) || isPatchForLaggard(site, request) || endsIntent(site, request);
    if (isLost) return scheduler.wait(SILENCE_MS);
    const reply = super.receive(wireVersion, site, withoutNotices(site, request));
    if (!electsSplit(site, request)) return reply;
    frozenNodes.add(site.name);
    return scheduler.wait(SILENCE_MS);
  }
}

export { Combiner, Coordinator, default, Witness } from "../../worker/index.ts";
