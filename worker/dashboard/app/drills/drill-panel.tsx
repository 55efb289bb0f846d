import type { StoreSummary } from "../../../../client/api.ts";
import { ErrorNotice, Switch } from "../controls.tsx";
import { regionName } from "../format.ts";
import { type Drills, FAULTS, type FaultLabel } from "./use-drills.ts";

export function DrillPanel({ store, drills }: { store: StoreSummary; drills: Drills }) {
  const regions = [...new Set([...store.replicas, ...store.spares])];
  return (
    <section class="card stack" aria-label="Drills">
      <header>
        <h3>Drills</h3>
        <button type="button" aria-busy={drills.busy} onClick={() => drills.toggle({}, false)}>
          Heal all
        </button>
      </header>
      <ul class="switches">
        {regions.map((region) => {
          // Every region has a coordinator, even one with no replica, and only a drill on the region impairs it here.
          const isOn = !drills.faults.has(`${store.name}/0/coordinator-${region}`);
          return (
            <li key={region}>
              <span>
                {regionName(region)}{" "}
                <span class="hint">{store.replicas.includes(region) ? region : `${region}, spare`}</span>
              </span>
              <Switch label={regionName(region)} on={isOn} onToggle={() => drills.toggle({ region }, isOn)} />
            </li>
          );
        })}
      </ul>
      <label class="field">
        When switched off, nodes
        <select value={drills.chosen} onChange={(event) => drills.choose(event.currentTarget.value as FaultLabel)}>
          {Object.keys(FAULTS).map((label) => (
            <option key={label}>{label}</option>
          ))}
        </select>
      </label>
      <ErrorNotice error={drills.error} />
      <p class="hint">Every client feels a drill. It lapses after 10 minutes.</p>
    </section>
  );
}
