import { replica, THREE } from "../../workerd/deployment.ts";
import { type Part, withSubject } from "../bench.ts";
import { median, ms, table, target, times } from "../figures.ts";
import { drive, fill } from "../load/drive.ts";
import { keyAt, newKey, VALUE } from "../load/workloads.ts";
import { type Coterie, startCoterie, WITH_DRILLS } from "../subjects/workers.ts";

const DELAY_MS = 100;
const SAMPLES_A_ROUND = 5;

/** More than a round touches. */
const KEYS_A_ROUND = 20 * SAMPLES_A_ROUND;

/** Each row, and the most trips that it may take. */
const ROWS = {
  read: ["Read", 1.2],
  coldRead: ["Read by a cold router", 1.2],
  create: ["Write to a new key", 1.25],
  conditional: ["Write to a new key, if it is absent", 1.25],
  overwrite: ["Overwrite", 1.25],
  repeat: ["Repeat write", 1.2],
  coldWrite: ["Write to a new key by a cold router", 2.4],
  firstHung: ["Write to a new key, the first after a replica hangs", 2.4],
  hung: ["Write to a new key beside a hung replica", 2.4],
  transaction: ["Transaction of two keys", 2.4],
  snapshot: ["Snapshot of two keys", 2.4],
} as const;

type Samples = Record<keyof typeof ROWS, number[]>;

const stores = { default: { replicas: THREE }, other: { replicas: THREE } };

export const delay: Part = ({ settings: { rounds } }) =>
  withSubject(startCoterie({ stores, vars: WITH_DRILLS }), async (coterie) => {
    await fill(coterie, rounds * KEYS_A_ROUND);
    const samples: Samples[] = [];
    for (let round = 0; round < rounds; round++) samples.push(await sample(coterie, round));
    const rows = Object.entries(ROWS).map(([name, [title, most]]) => {
      const timesMs = samples.flatMap((round) => round[name as keyof Samples]);
      const trips = median(timesMs) / DELAY_MS;
      return [
        title,
        ms(median(timesMs)),
        ms(Math.max(...timesMs)),
        times(trips),
        ...target(`${most}× at most`, trips <= most),
      ];
    });
    return [table([`With ${DELAY_MS} ms added`, "Median", "Slowest", "Median to the delay", "Target", "Met"], rows)];
  });

async function sample(coterie: Coterie, round: number): Promise<Samples> {
  const time = async (next: () => string, requests = SAMPLES_A_ROUND): Promise<number[]> =>
    (await drive(coterie, { connections: 1, requests }, next)).orThrow().latenciesMs;
  // A router that has since been replaced wrote these keys.
  let used = round * KEYS_A_ROUND;
  const untouched = (): string => keyAt(used++);
  const get = (): string => coterie.get(untouched());
  const put = (): string => coterie.put(newKey());

  await replaceRouter(coterie);
  const coldRead = await time(get, 1);
  await replaceRouter(coterie);
  const coldWrite = await time(put, 1);

  const read = await time(get);
  const create = await time(put);
  const conditional = await time(() => coterie.putIfAbsent(newKey()));
  const overwrite = await time(() => coterie.put(untouched()));
  const repeat = (await time(() => coterie.put("repeated"), SAMPLES_A_ROUND + 1)).slice(1);
  const snapshot = await time(() => coterie.snapshot([untouched(), untouched()]));
  const transaction = await time(() => coterie.transaction([untouched(), untouched()]));

  // Otherwise an earlier request's last messages could meet the hang first, and warn the router.
  await coterie.quiet();
  await coterie.admin.drill("hang", { node: replica(THREE[round % THREE.length]) });
  const hung = await time(put);
  const firstHung = hung.slice(0, 1);
  return { read, coldRead, create, conditional, overwrite, repeat, coldWrite, firstHung, hung, transaction, snapshot };
}

/** Leaves every replica slow, and a router that knows nothing of the store. */
async function replaceRouter(coterie: Coterie): Promise<void> {
  const { cluster, admin } = coterie;
  await admin.drill("heal");
  await coterie.quiet();
  await cluster.crash();
  // Another store warms the process, and a drill wakes each object, so that only the router is cold.
  for (let turn = 0; turn < 20; turn++) {
    await (await cluster.fetch(`/v1/other/keys/${turn}`, { method: "PUT", body: VALUE })).text();
    await (await cluster.fetch(`/v1/other/keys/${turn}`)).text();
  }
  for (const region of THREE) await admin.drill("slow", { region, ms: DELAY_MS });
}
