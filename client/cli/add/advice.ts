import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join, resolve } from "node:path";
import { MANIFEST } from "../installation.ts";
import { valueAt } from "./addition.ts";
import type { EntryModule } from "./entry-module.ts";
import type { Settings } from "./environments.ts";
import { EMBED, OLDEST_WRANGLER, SHARING_DATE } from "./needs.ts";
import type { Step } from "./report.ts";

/** The user's settings that cost more with a store in the Worker. They are theirs to change. */
export function notesOn(settings: Settings, entry: EntryModule | undefined): string[] {
  const { compatibility_date: date, observability, triggers } = settings;
  const isLogged = valueAt(observability, ["logs", "enabled"]) ?? valueAt(observability, ["enabled"]);
  const notes = [
    date !== undefined &&
      date < SHARING_DATE &&
      `With a compatibility_date of ${SHARING_DATE} or later, requests can share their calls to the store's replicas.`,
    isLogged === true &&
      valueAt(observability, ["logs", "invocation_logs"]) !== false &&
      "Each call between the store's nodes will be a billed log event, unless observability.logs.invocation_logs is false.",
    settings.no_bundle === true && `With no_bundle, your own build must bundle ${EMBED}.`,
    triggers?.crons === undefined &&
      entry?.namesScheduled === true &&
      !entry.imported.has("scheduled") &&
      "The next deploy replaces any cron triggers that were set in the dashboard. Copy them to triggers.crons first.",
  ];
  return notes.filter((note) => note !== false);
}

export function projectSteps(config: string, isChanged: boolean): Step[] {
  const steps: Step[] = [];
  if (installedVersion(config, MANIFEST.name) === undefined) {
    steps.push({ say: `Install ${MANIFEST.name} in this project, from its git URL or a packed file.`, lines: [] });
  }
  const wrangler = installedVersion(config, "wrangler");
  if (wrangler !== undefined && wrangler.localeCompare(OLDEST_WRANGLER, "en", { numeric: true }) < 0) {
    const say = `Update wrangler. This project has ${wrangler}, and the store needs ${OLDEST_WRANGLER} or later:`;
    steps.push({ say, lines: ["npm install --save-dev wrangler@4"] });
  }
  if (isChanged && existsSync(join(dirname(config), "worker-configuration.d.ts"))) {
    steps.push({ say: "Give your Env type the new bindings:", lines: ["npx wrangler types"] });
  }
  return steps;
}

function installedVersion(config: string, name: string): string | undefined {
  try {
    const manifest = createRequire(resolve(config)).resolve(`${name}/package.json`);
    return String(JSON.parse(readFileSync(manifest, "utf8")).version);
  } catch {
    return undefined;
  }
}
