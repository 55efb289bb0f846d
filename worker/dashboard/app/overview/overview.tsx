import { useRef, useState } from "preact/hooks";
import type { StatusAnswer } from "../../../../client/api.ts";
import { busiestNode, type CallRate, rateWarnings, type Sample } from "../../../../client/capacity.ts";
import { asRequestError, type RequestError, storePath } from "../api.ts";
import { ErrorNotice, Notice } from "../controls.tsx";
import { DrillPanel } from "../drills/drill-panel.tsx";
import { Probe } from "../drills/probe.tsx";
import { useDrills } from "../drills/use-drills.ts";
import { useAction } from "../use-action.ts";
import { useLoop } from "../use-loop.ts";
import type { ViewProps } from "../view.ts";
import { Changes } from "./changes.tsx";
import { LocalReads } from "./local-reads.tsx";
import { Outlook } from "./outlook.tsx";
import { Shard } from "./shard.tsx";
import { Summary } from "./summary.tsx";

const POLL_MS = 2000;
/** Status calls every node, so a large store is asked less often. */
const POLL_MS_PER_NODE = 200;
const OPEN_SHARDS = 4;

export function Overview({ api, store, active }: ViewProps) {
  const [status, setStatus] = useState<StatusAnswer | null>(null);
  const [error, setError] = useState<RequestError | null>(null);
  const [busiest, setBusiest] = useState<CallRate | null>(null);
  const sample = useRef<Sample | null>(null);
  const turns = useRef({ asked: 0, shown: 0 });
  const check = useAction();
  const drills = useDrills({ api, store, active: active && status?.drills === true }, refresh);

  /** Answers can overtake each other while a node hangs. An older one never replaces a newer. */
  async function refresh(): Promise<void> {
    const turn = ++turns.current.asked;
    const answer = await api.json<StatusAnswer>(storePath(store.name, "status")).catch(asRequestError);
    if (turn < turns.current.shown) return;
    turns.current.shown = turn;
    setError(answer instanceof Error ? answer : null);
    if (answer instanceof Error) return;
    setStatus(answer);
    noteRate({ atMs: performance.now(), shards: answer.shards });
  }

  /** A click also asks for status, and samples that are close together would give a wild rate. */
  function noteRate(later: Sample): void {
    const earlier = sample.current;
    if (earlier !== null && later.atMs - earlier.atMs < POLL_MS) return;
    sample.current = later;
    setBusiest(earlier && busiestNode(earlier, later));
  }

  useLoop(active, async () => {
    await refresh();
    const shards = sample.current?.shards.length ?? store.shards;
    return Math.max(POLL_MS, shards * store.replicas.length * POLL_MS_PER_NODE);
  });

  const runCheck = (): Promise<void> =>
    check.run(async () => {
      await api.send(storePath(store.name, "check"), { method: "POST" }).finally(refresh);
    });

  const nowMs = api.nowMs();
  return (
    <div class="stack" hidden={!active}>
      {status === null ? (
        <ErrorNotice error={error} />
      ) : (
        <Summary status={status} outdated={error} checking={check.busy} onCheck={runCheck} />
      )}
      {status && <Outlook status={status} outdated={error !== null} nowMs={nowMs} />}
      {status === null && error === null && <p class="empty">Asking the nodes…</p>}
      <ErrorNotice error={check.error} />
      {[...(status ?? store).warnings, ...rateWarnings(busiest)].map((warning) => (
        <Notice key={warning} tone="warn">
          {warning}
        </Notice>
      ))}
      {status && (
        <div class={status.drills ? "columns" : undefined}>
          {status.drills && (
            <aside class="stack">
              <Probe api={api} store={store} active={active} />
              <DrillPanel store={store} drills={drills} />
            </aside>
          )}
          <div class={error ? "stack outdated" : "stack"}>
            <LocalReads shards={status.shards} />
            {status.shards.map((shard) => (
              <Shard
                key={shard.shard}
                shard={shard}
                startOpen={status.shards.length <= OPEN_SHARDS || shard.shard === 0}
                drills={status.drills ? drills : null}
                nowMs={nowMs}
              />
            ))}
            <Changes shards={status.shards} nowMs={nowMs} />
          </div>
        </div>
      )}
    </div>
  );
}
