import { stationary } from "../../planner/stationary.ts";

/**
 * The availability of two replicas and a witness, from the states that the witness paper walks through. "11/21" has
 * one replica and one witness live, of two and one. A prime marks no quorum. A lone replica needs no witness, so
 * those states leave it out.
 *
 * @param afterRecovery Where a replica's repair leads when both were down and the witness lived. The paper's
 *   recovery algorithm drops the other replica at once, which is "1/1". Its equation 1 follows from "11/21".
 */
export function witnessDiagram(rho: number, phi: number, afterRecovery: "1/1" | "11/21"): number {
  const diagram: Readonly<Record<string, Readonly<Record<string, number>>>> = {
    "21/21": { "20/21": rho, "11/21": 2 * rho },
    "20/21": { "21/21": phi + 1, "10/21'": 2 * rho },
    "11/21": { "21/21": 1, "1/1": phi, "10/21'": rho, "01/21'": rho },
    "10/21'": { "21/21": 1, "00/21'": rho },
    "01/21'": { [afterRecovery]: 2, "00/21'": rho },
    "00/21'": { "10/21'": 2 },
    "1/1": { "21/21": 1, "0/1'": rho },
    "0/1'": { "1/1": 1, "1/1'": 1 },
    "1/1'": { "21/21": 1, "0/1'": rho },
  };
  const states = Object.keys(diagram);
  const transitions = Object.values(diagram).flatMap((moves, from) =>
    Object.entries(moves).map(([to, rate]) => [from, states.indexOf(to), rate] as const),
  );
  const shares = stationary(states.length, transitions);
  return shares.reduce((sum, share, index) => (states[index]?.endsWith("'") ? sum : sum + share), 0);
}
