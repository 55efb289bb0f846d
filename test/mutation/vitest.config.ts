import { fileURLToPath, pathToFileURL } from "node:url";
import { defineConfig } from "vitest/config";
import { rewritten } from "../simulation/controls/inject.ts";

const sources = rewritten(JSON.parse(process.env.REWRITES ?? "[]"));

/** Runs tests on a protocol that is rewritten as it loads. The files stay as they are. */
export default defineConfig({
  root: fileURLToPath(new URL("../..", import.meta.url)),
  plugins: [{ name: "mutant", enforce: "pre", load: (id) => sources.get(pathToFileURL(id).href) }],
  // The cache goes by the file on disk, and would hand back the real code.
  test: {
    fsModuleCache: false,
    include: ["test/**/*.test.ts"],
    maxWorkers: 1,
    isolate: false,
    testTimeout: 120_000,
    bail: 1,
  },
});
