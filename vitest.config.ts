import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";
import { insideWorkerd } from "./test/embed/plugin.ts";
import { LongFirst } from "./test/harness/sequencer.ts";

export default defineConfig({
  test: {
    projects: [
      { extends: true, test: { name: "node", include: ["test/**/*.test.ts"], exclude: ["test/**/*.workerd.test.ts"] } },
      {
        extends: true,
        plugins: [insideWorkerd()],
        test: { name: "workerd", include: ["test/**/*.workerd.test.ts"] },
      },
    ],
    // Many tests spend their time waiting on workerd's timers, so there is a worker more than there are cores.
    maxWorkers: availableParallelism() + 1,
    sequence: { sequencer: LongFirst },
    // These only end a test that is stuck. None is a claim about speed, so all allow for a busy machine.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 30_000 } },
  },
});
