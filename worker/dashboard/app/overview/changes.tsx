import type { ShardStatus } from "../../../../client/api.ts";
import { ago } from "../format.ts";

const SHOWN_CHANGES = 12;

export function Changes({ shards, nowMs }: { shards: readonly ShardStatus[]; nowMs: number }) {
  const changes = shards
    .flatMap(({ shard, changes }) => changes.map((change) => ({ ...change, shard })))
    .sort((a, b) => b.atMs - a.atMs || b.epoch - a.epoch)
    .slice(0, SHOWN_CHANGES);
  return (
    <section class="card stack" aria-label="Epoch changes">
      <h3>Epoch changes</h3>
      {changes.length === 0 ? (
        <p class="hint">None is known.</p>
      ) : (
        <ol class="changes">
          {changes.map(({ shard, epoch, atMs, reason }) => (
            <li key={`${shard}/${epoch}`}>
              <b>{shards.length > 1 ? `Shard ${shard}, epoch ${epoch}` : `Epoch ${epoch}`}</b>
              <span>{reason}</span>
              <time class="hint" title={new Date(atMs).toISOString()}>
                {ago(atMs, nowMs)}
              </time>
            </li>
          ))}
        </ol>
      )}
    </section>
  );
}
