import type { LeaseStatus, NodeStatus, ShardStatus } from "../../../../client/api.ts";
import { Badge } from "../controls.tsx";
import { count, regionName } from "../format.ts";

/** Each region's leases and its share of local reads, over all shards. Nothing, unless a shard has leases. */
export function LocalReads({ shards }: { shards: readonly ShardStatus[] }) {
  const leased = shards.filter(({ leaseMs }) => leaseMs !== undefined);
  if (leased.length === 0) return null;
  const replicas = leased.flatMap(({ nodes }) => nodes).filter(({ role, member }) => role === "replica" && member);
  return (
    <section class="card stack" aria-label="Local reads">
      <h3>Local reads</h3>
      <ul class="shares">
        {Array.from(
          Map.groupBy(replicas, ({ region }) => region),
          ([region, nodes]) => (
            <RegionShare key={region} region={region} nodes={nodes} />
          ),
        )}
      </ul>
      <p class="hint">
        A replica holds a lease while it is being read. Bars show the reads that it has answered alone since it woke.
      </p>
    </section>
  );
}

function RegionShare({ region, nodes }: { region: string; nodes: readonly NodeStatus[] }) {
  const total = (field: keyof LeaseStatus): number =>
    nodes.reduce((sum, { lease }) => sum + Number(lease?.[field] ?? 0), 0);
  const [held, reads] = [total("held"), total("reads")];
  const share = reads === 0 ? 0 : total("localReads") / reads;
  // Rounded down, so that 100% means every one.
  const percent = Math.floor((100 * total("localReads")) / reads);
  const answers = nodes.some(({ reachable }) => reachable);
  const holding = nodes.length === 1 ? "Holds a lease" : `${held} of ${nodes.length} hold a lease`;
  return (
    <li class="share" data-region={region}>
      <b>{regionName(region)}</b>
      <Badge tone={held > 0 ? "good" : "quiet"}>{held > 0 ? holding : answers ? "No lease" : "Not known"}</Badge>
      <span class="meter" aria-hidden="true">
        <i style={{ width: `${100 * share}%` }} />
      </span>
      <span class="hint">{reads > 0 ? `${percent}% of ${count(reads, "read")}` : answers && "No reads yet"}</span>
    </li>
  );
}
