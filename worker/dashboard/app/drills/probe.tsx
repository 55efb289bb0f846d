import { useState } from "preact/hooks";
import { asRequestError, keyPath, type RequestError } from "../api.ts";
import { Facts } from "../controls.tsx";
import { useLoop } from "../use-loop.ts";
import type { ViewProps } from "../view.ts";

const PREFIX = "coterie-probe/";
const GAP_MS = 250;
const SHOWN_WRITES = 48;
/** Keys fall on shards by hash, so it takes a few for each to reach nearly all. */
const KEYS_PER_SHARD = 4;
/** The bar of a write that took this long has full height. The scale is logarithmic. */
const TALLEST_MS = 10_000;

interface Write {
  readonly number: number;
  readonly elapsedMs: number;
  readonly error: RequestError | null;
}

/** Writes steadily, one request each and no retries, and draws how each write went. */
export function Probe({ api, store, active }: ViewProps) {
  const [running, setRunning] = useState(false);
  const [{ writes, sent, failed }, setLog] = useState({ writes: [] as readonly Write[], sent: 0, failed: 0 });
  const expires = store.mode === "consensus";

  useLoop(active && running, async () => {
    const key = PREFIX + (sent % (store.shards === 1 ? 1 : store.shards * KEYS_PER_SHARD));
    const startMs = performance.now();
    const error = await api
      .json(keyPath(store.name, key) + (expires ? "?ttl=60" : ""), { method: "PUT", body: new Date().toISOString() })
      .then(() => null, asRequestError);
    const elapsedMs = Math.round(performance.now() - startMs);
    setLog((log) => ({
      writes: [...log.writes, { number: log.sent, elapsedMs, error }].slice(-SHOWN_WRITES),
      sent: log.sent + 1,
      failed: log.failed + Number(error !== null),
    }));
    return GAP_MS;
  });

  const last = writes.at(-1);
  return (
    <section class="card stack" aria-label="Live writes">
      <header>
        <h3>Live writes</h3>
        <button type="button" class={running ? undefined : "primary"} onClick={() => setRunning(!running)}>
          {running ? "Stop writing" : "Start writing"}
        </button>
      </header>
      <div class="bars">
        {last === undefined && <p class="hint">Start writing, then switch a region off and watch.</p>}
        {writes.map(({ number, elapsedMs, error }) => (
          <i
            key={number}
            class={error ? "bad" : "good"}
            title={`${elapsedMs} ms${error ? `: ${error.code}` : ""}`}
            style={{ height: `${error ? 100 : (100 * Math.log(2 + elapsedMs)) / Math.log(TALLEST_MS)}%` }}
          />
        ))}
      </div>
      <Facts facts={{ Written: sent - failed, Failed: failed, Latest: last ? `${last.elapsedMs} ms` : "none" }} />
      <p class="hint">
        {last?.error ? (
          last.error.message
        ) : (
          <>
            Keys go under <code>{PREFIX}</code> and {expires ? "expire in a minute" : "stay until deleted"}.
          </>
        )}
      </p>
    </section>
  );
}
