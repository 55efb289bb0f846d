import { engineStudy } from "./engine/study.ts";
import { queueingStudy } from "./queueing/study.ts";

// Prints one of the long simulations as JSON, for `npm run papers`.
const STUDIES = { queueing: queueingStudy, engine: engineStudy };

console.log(JSON.stringify(await STUDIES[process.argv[2] as keyof typeof STUDIES]()));
