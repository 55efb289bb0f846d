import type { NodeStatus } from "../../../../client/api.ts";
import { Switch } from "../controls.tsx";
import type { Drills } from "../drills/use-drills.ts";
import { count, shortName, size } from "../format.ts";
import { nodeHealth } from "./health.ts";

export function NodeTile({ node, drills }: { node: NodeStatus; drills: Drills | null }) {
  const { tone, label } = nodeHealth(node);
  const fault = drills?.faults.get(node.name);
  return (
    <li class={`node ${tone} ${node.member ? "member" : "outsider"}`} data-node={node.name}>
      <header>
        <b title={node.name}>{shortName(node.name)}</b>
        {drills && (
          <Switch
            label={node.name}
            on={fault === undefined}
            onToggle={() => drills.toggle({ node: node.name }, fault === undefined)}
          />
        )}
      </header>
      <p class="state">{node.role === "witness" && tone === "good" ? "Member, witness" : label}</p>
      <p class="hint">
        {[...(fault ? [`Drill: ${fault}`] : []), ...figures(node)].map((text) => (
          <span key={text}>{text}</span>
        ))}
      </p>
    </li>
  );
}

function figures({ role, reachable, keys, bytes, calls, behind, lease }: NodeStatus): string[] {
  if (role === "witness") return ["Holds no data"];
  if (!reachable) return behind > 0 ? [`≤ ${behind.toLocaleString("en")} behind`] : [];
  return [
    count(keys ?? 0, "key"),
    size(bytes ?? 0),
    count(calls ?? 0, "call"),
    ...(lease?.held ? ["Holds a lease"] : []),
  ];
}
