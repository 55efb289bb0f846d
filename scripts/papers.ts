import { mkdir, writeFile } from "node:fs/promises";
import { pageFiles } from "./papers/page.ts";
import { runStudy } from "./papers/studies.ts";

const DOCS = new URL("../docs/", import.meta.url);

console.log("Simulating the grid paper's queues and the engine under failures. This takes a few minutes.");
const [queueing, engine] = await Promise.all([runStudy("queueing"), runStudy("engine")]);
await mkdir(new URL("plots/", DOCS), { recursive: true });
for (const [path, content] of pageFiles({ queueing, engine })) {
  await writeFile(new URL(path, DOCS), content);
  console.log(`Wrote docs/${path}`);
}
