import type { ShardStatus, StatusAnswer } from "../../../../client/api.ts";
import { Facts, type Tone } from "../controls.tsx";
import { count } from "../format.ts";
import { isUnformed } from "./health.ts";

interface Props {
  readonly status: StatusAnswer;
  /** Why the latest poll failed, if it did. */
  readonly outdated: Error | null;
  readonly checking: boolean;
  readonly onCheck: () => void;
}

type Verdict = readonly [tone: Tone, headline: string, detail: string];

export function Summary({ status, outdated, checking, onCheck }: Props) {
  const [tone, headline, detail]: Verdict = outdated
    ? ["quiet", "Status unknown", `${outdated.message} What follows is the last that was seen.`]
    : verdict(status.shards);
  const nodes = status.shards.flatMap((shard) => shard.nodes);
  return (
    <section class="summary">
      <div class={`verdict ${tone}`} role="status">
        <h2>{headline}</h2>
        <p>{detail}</p>
      </div>
      <Facts
        facts={{
          Rule: status.rule,
          Mode: status.mode,
          Shards: status.shards.length,
          "Nodes up": `${nodes.filter(({ reachable }) => reachable).length} of ${nodes.length}`,
        }}
      />
      <button type="button" aria-busy={checking} onClick={onCheck}>
        Check now
      </button>
    </section>
  );
}

function verdict(shards: readonly ShardStatus[]): Verdict {
  if (shards.every(isUnformed))
    return ["quiet", "No epoch yet", "A new store is formed by its first request or check."];
  if (shards.some(({ restoring }) => restoring)) {
    return [
      "warn",
      "Closed for a restore",
      'It serves nothing until that ends. If "coterie restore" was interrupted, run it again.',
    ];
  }
  const lost = shards.filter(({ available }) => !available).length;
  if (lost > 0) {
    const where = shards.length === 1 ? "" : ` in ${lost} of ${shards.length} shards`;
    return ["bad", `No quorum${where}`, "Too few members answer to serve both reads and writes."];
  }
  const tolerates = Math.min(...shards.map((shard) => shard.tolerates));
  return tolerates === 0
    ? ["warn", "Serving reads and writes", "One more failure could stop it."]
    : ["good", "Serving reads and writes", `It can take ${count(tolerates, "more failure")}, on any node.`];
}
