import { useState } from "preact/hooks";
import type { NodeStatus, Shape, ShardStatus } from "../../../../client/api.ts";
import { Badge, Facts } from "../controls.tsx";
import type { Drills } from "../drills/use-drills.ts";
import { ago, count, regionName } from "../format.ts";
import { shardHealth } from "./health.ts";
import { NodeTile } from "./node-tile.tsx";

interface Props {
  readonly shard: ShardStatus;
  readonly startOpen: boolean;
  readonly drills: Drills | null;
  readonly nowMs: number;
}

export function Shard({ shard, startOpen, drills, nowMs }: Props) {
  const [open, setOpen] = useState(startOpen);
  const { tone, label } = shardHealth(shard);
  const loose = shard.nodes.filter(({ column }) => column === undefined);
  const columns = Map.groupBy(
    shard.nodes.filter(({ column }) => column !== undefined),
    ({ column }) => column as number,
  );
  const width = shard.shape?.kind === "grid" ? shard.shape.columns : 0;

  return (
    <details class="card shard" open={open} onToggle={(event) => setOpen(event.currentTarget.open)}>
      <summary>
        <h3>Shard {shard.shard}</h3>
        <Badge tone={tone}>{label}</Badge>
      </summary>
      {open && (
        <div class="stack">
          <Facts
            facts={{
              Epoch: shard.epoch ?? "none",
              ...(shard.of !== null && shard.of > 1 && { Holds: `1 key in ${shard.of}` }),
              Quorum: quorumOf(shard.shape),
              "Can take": shard.available ? count(shard.tolerates, "more failure") : "no failure",
              ...(shard.leaseMs !== undefined && { Leases: `${shard.leaseMs.toLocaleString("en")} ms` }),
              "Last check": shard.lastCheck === null ? "not known" : ago(Date.parse(shard.lastCheck), nowMs),
            }}
          />
          {width > 0 && (
            <div class="grid">
              {Array.from({ length: width }, (_, column) => (
                <Group key={column} title={`Column ${column + 1}`} nodes={columns.get(column) ?? []} drills={drills} />
              ))}
            </div>
          )}
          {loose.length > 0 && (
            <div class="regions">
              {Array.from(
                Map.groupBy(loose, ({ region }) => region),
                ([region, nodes]) => (
                  <Group key={region} title={regionName(region)} nodes={nodes} drills={drills} />
                ),
              )}
            </div>
          )}
        </div>
      )}
    </details>
  );
}

function Group({ title, nodes, drills }: { title: string; nodes: readonly NodeStatus[]; drills: Drills | null }) {
  return (
    <div class="group">
      <h4>{title}</h4>
      <ul aria-label={title}>
        {nodes.map((node) => (
          <NodeTile key={node.name} node={node} drills={drills} />
        ))}
      </ul>
    </div>
  );
}

function quorumOf(shape: Shape | null): string {
  if (shape === null) return "not known";
  if (shape.kind === "grid") return "read across, write a column";
  if (shape.kind !== "voting") return "majority of replicas";
  const votes = shape.votes.reduce((sum, weight) => sum + weight, 0);
  return `read ${shape.read}, write ${shape.write} of ${count(votes, "vote")}`;
}
