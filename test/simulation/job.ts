import { injectControl } from "./controls/inject.ts";

// A child process of the simulator. It runs each seed that it is sent and answers with the run.
const [control] = process.argv.slice(2);
if (control !== undefined) injectControl(control);
const { runSeed } = await import("./run.ts");
process.on("message", async (seed: number) => process.send?.(await runSeed(seed)));
process.send?.(null);
