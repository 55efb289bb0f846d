import { dynamicGrid } from "./dynamic-grid.ts";
import { engineAgainstPlanner } from "./engine.ts";
import { gridQueueing, gridTables } from "./grid.ts";
import { robustVoting } from "./robust.ts";
import type { Studies } from "./studies.ts";
import { witnesses } from "./witnesses.ts";

const INTRODUCTION = `# Reproducing the papers

\`npm run papers\` writes this page and its plots, in a few minutes on two cores. To change the page, edit
\`scripts/papers\`. Every figure is computed by the [planner](planner.md)'s mathematics or by a seeded simulation, so
none depends on the machine, and none was measured on Cloudflare. Figures marked "printed" are the papers' own.

ρ is a node's failure rate over its repair rate, so a node is up 1 / (1 + ρ) of the time. φ is the rate of checks, or
of accesses, over the repair rate.`;

/** The page and its plots, by path within docs/. */
export function pageFiles({ queueing, engine }: Studies): Map<string, string> {
  const sections = [
    gridTables(),
    gridQueueing(queueing),
    dynamicGrid(),
    robustVoting(),
    witnesses(),
    engineAgainstPlanner(engine),
  ];
  const files = new Map([
    ["reproductions.md", `${[INTRODUCTION, ...sections.map(({ text }) => text)].join("\n\n")}\n`],
  ]);
  for (const [name, svg] of sections.flatMap(({ plots = {} }) => Object.entries(plots)))
    files.set(`plots/${name}`, svg);
  return files;
}
