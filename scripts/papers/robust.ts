import { type ComparisonName, comparedUnavailability } from "../../planner/comparisons.ts";
import { majorityVoting, shipped } from "./models.ts";
import { curve, plot } from "./plot.ts";
import { type Section, steps, table } from "./section.ts";

type Unavailability = (replicas: number, rho: number) => number;

const compared =
  (name: ComparisonName): Unavailability =>
  (replicas, rho) =>
    comparedUnavailability(name, replicas, { failure: rho, check: Infinity }).write;

const PLOTTED: Readonly<Record<string, Unavailability>> = {
  "Robust (Coterie)": (replicas, rho) => shipped(replicas, { rule: "robust" }, { failure: rho, check: Infinity }),
  Majority: majorityVoting,
  Dynamic: compared("dynamic voting"),
  Hybrid: compared("hybrid dynamic voting"),
  "Dynamic-linear": compared("dynamic-linear voting"),
};

const TABLED = {
  ...PLOTTED,
  "Robust available copy": compared("robust available copy"),
  "Available copy": compared("available copy"),
};

const SIZES = [3, 4, 5];

export function robustVoting(): Section {
  const rows = SIZES.flatMap((replicas) =>
    [0.05, 0.1, 0.15, 0.2].map((rho) => [
      replicas,
      rho,
      ...Object.values(TABLED).map((unavailable) => (1 - unavailable(replicas, rho)).toFixed(7)),
    ]),
  );
  const plotOf = (replicas: number, ticks: number[]): string =>
    plot({
      title: `Robust dynamic voting and its rivals, ${replicas} replicas`,
      x: { label: "ρ, the failure rate over the repair rate", ticks: [0, 0.05, 0.1, 0.15, 0.2] },
      y: { label: "Write availability", ticks },
      series: Object.entries(PLOTTED).map(([name, unavailable]) =>
        curve(name, [0, ...steps(0.2, 40)], (rho) => 1 - unavailable(replicas, rho)),
      ),
    });
  return {
    text: `## Robust dynamic voting

Pâris and Long, "Protecting Replicated Objects Against Media Failures". The paper plots write availability against ρ
and prints no figures, so these tables test its claims. Checks are instant, and every protocol gives 1 at ρ = 0.

${table(["Replicas", "ρ", ...Object.keys(TABLED)], rows)}

${SIZES.map((replicas) => `![Availability of ${replicas} replicas](plots/robust-${replicas}.svg)`).join("\n")}

- With three replicas, robust, hybrid and majority voting are equal, as the paper says.
- With four, robust equals hybrid: the two excluded replicas vote as their highest alone would.
- With five, robust is ahead of hybrid, and even of dynamic-linear voting, which may write to one copy. The paper
  claims only that it is almost as good as the best.
- The two available-copy protocols are unsafe under partitions, and Coterie runs neither. The paper sketches the robust
  one. Here it keeps at least two replicas in its set, and one of them is enough to recover.`,
    plots: {
      "robust-3.svg": plotOf(3, [0.85, 0.9, 0.95, 1]),
      "robust-4.svg": plotOf(4, [0.85, 0.9, 0.95, 1]),
      "robust-5.svg": plotOf(5, [0.96, 0.97, 0.98, 0.99, 1]),
    },
  };
}
