import { comparedUnavailability } from "../../planner/comparisons.ts";
import { majorityVoting, shipped, witnessesOfThePaper } from "./models.ts";
import { curve, plot, type Series } from "./plot.ts";
import { equation1, frequentAccessLimit, noAccessLimit } from "./printed.ts";
import { type Section, steps, table } from "./section.ts";
import { witnessDiagram } from "./witness-diagram.ts";

const RHO = 0.05;
const RHOS = [0.05, 0.1, 0.15, 0.2];

const generated = (rho: number, phi: number): number => 1 - witnessesOfThePaper(2, rho, phi);
const majority = (rho: number): number => 1 - majorityVoting(3, rho);
const optimistic = (rho: number, phi: number): number =>
  1 - comparedUnavailability("optimistic dynamic voting", 3, { failure: rho, check: phi }).write;
const coterie = (phi: number, volatile: boolean): number =>
  1 - shipped(2, { rule: "witness", volatile }, { failure: RHO, check: phi });

const digits = (availability: number): string => availability.toFixed(7);
const phiText = (phi: number): string => (phi === Infinity ? "∞" : String(phi));

/** The access rate above which the witness is ahead, by bisection. */
function breakEven(lead: (phi: number) => number): string {
  let [behind, ahead] = [0, 100];
  while (ahead - behind > 1e-6) {
    const middle = (behind + ahead) / 2;
    if (lead(middle) > 0) ahead = middle;
    else behind = middle;
  }
  return ahead.toFixed(2);
}

function comparison(title: string, rivals: Readonly<Record<string, (rho: number) => number>>, phis: number[]): string {
  const rhos = [0, ...steps(0.2, 40)];
  const series: Series[] = [
    ...Object.entries(rivals).map(([name, available]) => curve(name, rhos, available)),
    ...phis.map((phi) => curve(`2 + witness, φ = ${phiText(phi)}`, rhos, (rho) => generated(rho, phi))),
  ];
  return plot({
    title,
    x: { label: "ρ, the failure rate over the repair rate", ticks: [0, 0.05, 0.1, 0.15, 0.2] },
    y: { label: "Availability", ticks: [0.88, 0.9, 0.92, 0.94, 0.96, 0.98, 1] },
    series,
  });
}

export function witnesses(): Section {
  const byPhi = [0, 1, 2, 5, 20, 100].map((phi) => [
    phi,
    ...[equation1(RHO, phi), witnessDiagram(RHO, phi, "11/21"), generated(RHO, phi)].map(digits),
    ...[coterie(phi, true), coterie(phi, false)].map(digits),
  ]);
  const limits = RHOS.map((rho) => [
    rho,
    ...[noAccessLimit(rho), equation1(rho, 0), generated(rho, 0)].map(digits),
    ...[frequentAccessLimit(rho), generated(rho, Infinity)].map(digits),
    digits(1 - comparedUnavailability("available copy", 2, { failure: rho, check: Infinity }).write),
  ]);
  const rivals = RHOS.map((rho) => [
    rho,
    ...[majority(rho), optimistic(rho, 5), generated(rho, 5)].map(digits),
    breakEven((phi) => equation1(rho, phi) - majority(rho)),
    breakEven((phi) => generated(rho, phi) - majority(rho)),
    breakEven((phi) => generated(rho, phi) - optimistic(rho, phi)),
  ]);
  return {
    text: `## Regenerable volatile witnesses

Long and Pâris, "Voting with Regenerable Volatile Witnesses". All figures are the availability of two replicas and one
witness, with a spare site always at hand.

### Equation 1, at ρ = ${RHO}

${table(["φ", "Equation 1", "Diagram", "Generated", "Coterie, volatile", "Coterie, stored"], byPhi)}

- **Equation 1** is as printed, with its ψ read as φ.
- **Generated** is the chain built from Coterie's witness predicate and the paper's timing: members change at each
  access and at each repair, that of the witness's site included. It is a little higher than equation 1.
- **Diagram** is a nine-state chain written from the paper's prose. It differs from the generated chain in one
  transition, and equals equation 1. When both replicas are down and the witness lives, the first replica to return
  leaves the other in the partition set. The paper's recovery algorithm drops it, and so does the generated chain.
  That the authors drew the transition this way is an inference from the match.
- **Coterie** checks at rate φ and whenever a request finds no quorum, but not at a repair. With few checks a returning
  replica waits long to be readmitted, and with none it never is. A check each minute and repairs of an hour are φ = 60.

### Both limits

${table(["ρ", "φ → 0, printed", "Equation 1 at 0", "Generated at 0", "φ → ∞, printed", "Generated at ∞", "Available copy"], limits)}

Both printed limits follow from equation 1. With frequent access the witness makes two replicas as available as under
available copy, which is the paper's equation 2.

### Against three full replicas

The last three columns give the φ above which two replicas and a witness are ahead. The paper says 2 for majority
voting.

${table(["ρ", "Majority", "Optimistic, φ = 5", "Witness, φ = 5", "Equation 1 beats majority", "Generated beats majority", "Generated beats optimistic"], rivals)}

![A witness against majority voting](plots/witness-majority.svg)
![A witness against optimistic dynamic voting](plots/witness-optimistic.svg)`,
    plots: {
      "witness-majority.svg": comparison(
        "Two replicas and a witness against majority voting",
        { "3 by majority": majority },
        [Infinity, 5, 2, 1, 0],
      ),
      "witness-optimistic.svg": comparison(
        "Two replicas and a witness against optimistic dynamic voting",
        {
          "3 optimistic, φ = ∞": (rho) => optimistic(rho, Infinity),
          "3 optimistic, φ = 5": (rho) => optimistic(rho, 5),
        },
        [Infinity, 5, 1, 0],
      ),
    },
  };
}
