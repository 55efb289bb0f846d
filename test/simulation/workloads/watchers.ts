import type { Store } from "../../../protocol/store/store.ts";
import type { WatchQuery } from "../../../protocol/values/operations.ts";
import { checkWatcher, type Sighting, type WatchTruth } from "../../checkers/watcher.ts";
import { Client, get } from "../client.ts";
import type { Stage } from "../stage.ts";
import { textOf } from "../translate.ts";
import { freshPut } from "./single-keys.ts";
import type { Workload } from "./workload.ts";

type Filter = Omit<WatchQuery, "position">;
type Timed = Sighting & { readonly atMs: number };

/** Puts, deletes, expiry and transactions, some of them doomed, under watchers that hang up and resume. */
export function watchers(stage: Stage): Workload {
  const { ledger, random } = stage;
  const keys = ledger.declare("watched", random.whole(1, 5));
  const watches = Array.from({ length: random.whole(1, 2) }, () => {
    const filter = random.chance(0.3) ? { key: keys[0], exact: true } : { key: "watched/", exact: false };
    const sightings: Timed[] = [];
    follow(stage, filter, sightings);
    return { filter, sightings };
  });
  return {
    step(client) {
      const [key, other = key] = random.shuffled(keys);
      const consensus = Number(stage.config.mode === "consensus");
      const kind = random.weighted({ put: 5, delete: 3, expiring: consensus, transaction: 2 * consensus });
      if (kind === "delete") return client.one(key, { kind });
      if (kind !== "transaction")
        return client.one(key, { ...freshPut(stage), ...(kind === "expiring" && { ttlMs: 500 }) });
      const writes = [key, other].map((written) => ({ key: written, input: freshPut(stage) }));
      return client.transact(random.chance(0.4) ? [{ key: other, version: null }] : [], writes);
    },
    async finale() {
      if (stage.lossMs === null && random.chance(0.5)) await letHintsOutrunWrite(stage, random.pick(keys));
    },
    outlastsLoss: true,
    check: (last) =>
      watches.flatMap(({ filter, sightings }) => {
        if (last === null) return [];
        const live = (filter.exact ? [filter.key] : keys).flatMap((key) => {
          const held = last.get(key);
          return held?.kind === "found" ? [[key, { version: held.version, value: held.value as string }] as const] : [];
        });
        return checkWatcher(sightings, {
          mayHold: (_, value) => !ledger.abortedValues.has(value),
          last: new Map(live),
          loss: lossOf(stage, sightings),
        });
      }),
  };
}

/** A watcher hears of a key's last write early, and then reads from replicas that do not have it yet. */
async function letHintsOutrunWrite(stage: Stage, key: string): Promise<void> {
  const { world, random } = stage;
  const delayMs = Math.round(random.spread(400, 1200));
  world.observer.noted?.(`FAULT hints outrun writes by ${delayMs} ms`);
  const end = world.network.obstruct(({ to, request, isReply }) => {
    const isFollowed = Boolean(world.nodes.get(to.name)?.subscriptions.size);
    const isWrite = request?.type === "store" || request?.type === "accept";
    return !isReply && (isFollowed ? request?.type === "read" : isWrite) ? delayMs : undefined;
  });
  await new Client(stage).one(key, random.chance(0.7) ? freshPut(stage) : { kind: "delete" });
  end();
  await world.clock.sleep(60_000);
}

function lossOf({ lossMs, census }: Stage, sightings: readonly Timed[]): WatchTruth["loss"] {
  if (lossMs === null) return undefined;
  const after = sightings.filter(({ atMs }) => atMs <= lossMs).length;
  return { after, isRecovered: (key) => census.epochsOf(key, 0).some(({ shard }) => census.recovered.has(shard)) };
}

async function follow(stage: Stage, filter: Filter, sightings: Timed[]): Promise<void> {
  const { world, ledger, random } = stage;
  let position: string | null = null;
  let streams = 0;

  async function stream(store: Store): Promise<void> {
    const ours = streams;
    const hangUp = new AbortController();
    if (stage.phase === "storm") world.clock.after(random.spread(100, 30_000), () => hangUp.abort());
    const limits = { signal: hangUp.signal, calls: random.pick([150, 1000]), heartbeatMs: 30_000 };
    for await (const event of store.watch({ ...filter, position }, limits)) {
      world.observer.noted?.(`a watcher gets ${JSON.stringify({ ...event, entry: undefined })}`);
      // A router that died while this client was pausing delivers nothing more.
      if (event.kind === "failed" || hangUp.signal.aborted || ours !== streams) return;
      position = event.position;
      if (event.kind === "put") {
        const seen = { version: event.version, value: textOf(event.entry.value) };
        sightings.push({ kind: "put", key: event.key, ...seen, atMs: world.clock.nowMs });
        // An event may be old, but it must be a state that the key really had by now.
        ledger.record(0, [get(event.key)], [{ kind: "found", ...seen }]);
      } else if (event.kind !== "idle") sightings.push({ ...event, atMs: world.clock.nowMs });
      if (stage.phase !== "storm") continue;
      if (random.chance(0.08)) return;
      if (random.chance(0.1)) await world.clock.sleep(random.spread(1, 3000));
    }
  }

  while (stage.phase !== "over") {
    await world.clock.sleep(random.spread(10, 4000));
    const router = random.pick(world.routers);
    world.observer.noted?.(`${router.name} is asked to watch ${filter.key} from ${position}`);
    await router.request(stream);
    streams += 1;
  }
}
