import type { StatusAnswer } from "../../../../client/api.ts";
import { backupFinding } from "./backups.ts";
import { splitFinding } from "./growth.ts";
import type { Finding } from "./health.ts";
import { repairFinding } from "./repairs.ts";

/** What someone on call asks next, once the headline has said whether the store serves. */
export function Outlook({ status, outdated, nowMs }: { status: StatusAnswer; outdated: boolean; nowMs: number }) {
  return (
    <div class={outdated ? "outlook outdated" : "outlook"}>
      <Card title="Repairs" finding={repairFinding(status.shards, nowMs)} />
      {status.split && <Card title="Splitting" finding={splitFinding(status.split, status.shards)} />}
      <Card title="Last good backup" finding={backupFinding(status.backups, nowMs)} />
    </div>
  );
}

function Card({ title, finding: { tone, label, details } }: { title: string; finding: Finding }) {
  return (
    <section class={`card finding ${tone}`} aria-label={title}>
      <h3>{title}</h3>
      <b>{label}</b>
      {details.map((detail) => (
        <p key={detail} class="hint">
          {detail}
        </p>
      ))}
    </section>
  );
}
