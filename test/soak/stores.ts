import { FIVE, THREE } from "../workerd/deployment.ts";

const PAIR = { rule: "witness", replicas: ["enam", "wnam"], spares: ["weur", "eeur"] };

/** Every rule and mode. Each store survives the loss of any one region. */
export const STORES = {
  static: { replicas: THREE, shards: 2 },
  weighted: { replicas: FIVE.slice(0, 4), votes: [2, 1, 1, 1] },
  dynamic: { replicas: FIVE, dynamic: true },
  spared: { replicas: THREE, spares: ["eeur"], replaceAfterSeconds: 1 },
  grid: { rule: "grid", replicas: FIVE.slice(0, 4) },
  robust: { rule: "robust", replicas: FIVE.slice(0, 4) },
  witness: PAIR,
  volatile: { ...PAIR, volatile: true },
  register: { replicas: THREE, dynamic: true, mode: "register", shards: 2 },
  leased: { replicas: THREE, shards: 2, localReads: true, leaseMs: 500 },
  "leased-copy": { replicas: FIVE.slice(0, 4), votes: [1, 1, 1, 0], localReads: true },
  "leased-dynamic": { replicas: FIVE, dynamic: true, localReads: true, leaseMs: 1000 },
  "leased-witness": { ...PAIR, localReads: true },
};
