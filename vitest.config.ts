import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    // Many tests spend their time waiting on workerd's timers, so no core is held back.
    maxWorkers: "100%",
    // These only end a test that is stuck. None is a claim about speed, so all allow for a busy machine.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 30_000 } },
  },
});
