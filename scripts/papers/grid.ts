import type { ByOperation } from "../../planner/model.ts";
import { staticGrid, staticVoting } from "./models.ts";
import { plot } from "./plot.ts";
import { GRID_TABLE_1, GRID_TABLE_2, GRID_TABLE_4 } from "./printed.ts";
import { beside, type Section, table } from "./section.ts";
import type { QueueingStudy } from "./studies.ts";

const UP = 0.95;
const READ_SHARE = 0.8;

/** The paper's requirement for Table 2, as write unavailability. */
const MOST_WRITES_DOWN = 1 - 0.9955;
const MOST_READS_DOWN = 1e-6;

const millionths = (share: number): string => (share * 1e6).toFixed(2);

function cells({ read, write }: ByOperation, printedRead: string, printedWrite: string): string[] {
  return [beside(millionths(read), printedRead), beside(millionths(write), printedWrite)];
}

/** The paper's choice: the smallest read quorum that meets both of its requirements. */
function smallestReadQuorum(nodes: number): number {
  for (let quorum = 1; quorum <= nodes; quorum++) {
    const { read, write } = staticVoting(nodes, quorum, UP);
    if (read <= MOST_READS_DOWN && write <= MOST_WRITES_DOWN) return quorum;
  }
  throw new RangeError(`no quorum of ${nodes} voters meets the requirements`);
}

export function gridTables(): Section {
  const grids = GRID_TABLE_1.map(([rows, columns, read, write]) => [
    `${rows}×${columns}`,
    ...cells(staticGrid(rows, columns, UP), read, write),
  ]);
  const voters = GRID_TABLE_2.map(([nodes, printedQuorum, read, write]) => {
    const quorum = smallestReadQuorum(nodes);
    const quorums = [beside(String(quorum), String(printedQuorum)), nodes + 1 - quorum];
    return [nodes, ...quorums, ...cells(staticVoting(nodes, quorum, UP), read, write)];
  });
  const systems = [
    ...[10, 20, 30].map((nodes) => staticVoting(nodes, smallestReadQuorum(nodes), UP)),
    staticGrid(6, 5, UP),
  ];
  const mixed = Object.values(GRID_TABLE_4).map((printed, index) => {
    const { read, write } = systems[index] as ByOperation;
    return beside((1 - READ_SHARE * read - (1 - READ_SHARE) * write).toFixed(4), printed);
  });
  return {
    text: `## The grid protocol

Cheung, Ammar and Ahamad, "The Grid Protocol: A High Performance Scheme for Maintaining Replicated Data". Nodes are up
95% of the time. A cell that differed from the paper's would be bold, with the printed figure beside it.

### Table 1: unavailability of grids, in millionths

${table(["Rows × columns", "Read", "Write"], grids)}

### Table 2: unavailability of voting, in millionths

The read quorum is computed too. It is the smallest with a read availability of 0.999999 and a write availability of
0.9955.

${table(["Nodes", "Read quorum", "Write quorum", "Read", "Write"], voters)}

### Table 4: availability with 80% reads

${table(["", ...Object.keys(GRID_TABLE_4)], [["Availability", ...mixed]])}`,
  };
}

export function gridQueueing({ systems, transactions, limitSeconds }: QueueingStudy): Section {
  const ratio = (field: "capacity" | "diskBound"): string => {
    const of = (wanted: string): number => systems.find(({ name }) => name === wanted)?.[field] as number;
    return (of("6×5 grid") / of("30 voters")).toFixed(2);
  };
  const loads = [0.5, 1, 2, 3, 4, 6];
  const rows = systems.map(({ name, points, capacity, diskBound }) => [
    name,
    ...loads.map((load) => new Map(points).get(load)?.toFixed(2) ?? `> ${limitSeconds}`),
    capacity.toFixed(1),
    diskBound.toFixed(1),
  ]);
  return {
    text: `### Section 4.2: response time against load (simulated)

This is the paper's queueing model with the parameters of its Table 3: two-phase locking, deadlock detection,
time-outs and one disk for each node. Quorums come from Coterie's pickers. It says nothing about Coterie's own speed,
since Coterie takes no locks. Each point is the mean of ${transactions.toLocaleString("en")} transactions from one seed.

![Response time against load](plots/grid-response-time.svg)

The table gives seconds at each load in transactions a second. Capacity is the highest load with a mean response within
${limitSeconds} s, found to 0.1. The disk bound is the load that would keep every disk busy.

${table(["System", ...loads.map((load) => `${load}/s`), "Capacity", "Disk bound"], rows)}

The paper finds that the 6×5 grid carries "about twice" the load of 30 voters. Here it carries **${ratio("capacity")} times**
as much, and the disk bounds differ by ${ratio("diskBound")} times. A transaction reads 15 granules and writes 3 on average,
which is 15×6 + 3×25 = 165 disk accesses under voting and 15×5 + 3×6 = 93 in the grid. So the claim holds as a rounding
of 1.8, and the model's disks cannot give a full factor of two.

The paper leaves three things open. Disk times here are uniform from 0 to 60 ms, a grid's commit flushes only the
written column, and a transaction whose first request times out picks a new quorum from the nodes that were not late.`,
    plots: {
      "grid-response-time.svg": plot({
        title: "Response time in the grid paper's queueing model (simulated)",
        x: { label: "Transactions a second", ticks: [0, 1, 2, 3, 4, 5, 6, 7, 8] },
        y: { label: "Mean response time, seconds", ticks: [0, 1, 2, 3, 4, 5] },
        series: systems.toReversed(),
      }),
    },
  };
}
