import { failureRate } from "../../planner/chain.ts";
import { definedDynamicGrid, describedDynamicGrid, shipped, staticGrid } from "./models.ts";
import { curve, plot } from "./plot.ts";
import { DYNAMIC_GRID_TABLE_1 } from "./printed.ts";
import { type Section, table } from "./section.ts";

const UP = 0.95;

/** A check each minute, when a repair takes an hour. */
const CHECKS_PER_REPAIR = 60;
const MOST_NODES_WITH_CRON = 20;

const shippedGrid = (nodes: number, check: number): number =>
  shipped(nodes, { rule: "grid" }, { failure: failureRate(UP), check });

export function dynamicGrid(): Section {
  const rows = DYNAMIC_GRID_TABLE_1.map(([height, columns, printed]) => {
    const nodes = height * columns;
    return [
      nodes,
      `${staticGrid(height, columns, UP).write.toExponential(3)} (${height}×${columns})`,
      printed,
      describedDynamicGrid(nodes, UP).toExponential(3),
      definedDynamicGrid(nodes, UP).toExponential(3),
      shippedGrid(nodes, Infinity).toExponential(3),
      nodes <= MOST_NODES_WITH_CRON ? shippedGrid(nodes, CHECKS_PER_REPAIR).toExponential(3) : "",
    ];
  });
  const sizes = Array.from({ length: 13 }, (_, index) => index + 4);
  return {
    text: `## Dynamic coteries

Rabinovich and Lazowska, "Improving Fault Tolerance and Supporting Partial Writes in Structured Coterie Protocols for
Replicated Objects". This is its Table 1: write unavailability with nodes up 95% of the time.

${table(["Nodes", "Static grid", "Printed", "The paper's chain", "Its `DefineGrid`", "Coterie", "Coterie, φ = 60"], rows)}

![Write unavailability of dynamic grids](plots/dynamic-grid.svg)

- **The paper's chain** lets an epoch outlive any one failure until three nodes are left, and then needs all three. It
  gives the printed figures. At 15 nodes it gives ${describedDynamicGrid(15, UP).toExponential(5)}, which the paper cuts
  off where this table rounds.
- **Its \`DefineGrid\`** does not behave as that chain assumes. It gives five nodes a one-node column, whose loss stops
  everything, so following it to the letter is far worse than the printed figures.
- **Coterie** gives five nodes two columns and lets three vote by majority. An epoch then shrinks to two nodes before
  a failure stops it, one step further than in the paper's chain.
- **φ = 60** is a check each minute when repairs take an hour. The other dynamic columns assume instant checks. The
  main risk becomes several failures between two checks, so more nodes help far less. Ten are worse than nine, because
  their grid has two-node columns.`,
    plots: {
      "dynamic-grid.svg": plot({
        title: "Dynamic grids, with nodes up 95% of the time",
        x: { label: "Nodes", ticks: [4, 6, 8, 10, 12, 14, 16] },
        y: { label: "Write unavailability", ticks: [1e-18, 1e-15, 1e-12, 1e-9, 1e-6, 1e-3, 1], isLogarithmic: true },
        series: [
          curve("Coterie", sizes, (nodes) => shippedGrid(nodes, Infinity)),
          curve("The paper's chain", sizes, (nodes) => describedDynamicGrid(nodes, UP)),
          curve("Its DefineGrid", sizes, (nodes) => definedDynamicGrid(nodes, UP)),
          curve("Coterie, φ = 60", sizes, (nodes) => shippedGrid(nodes, CHECKS_PER_REPAIR)),
        ],
      }),
    },
  };
}
