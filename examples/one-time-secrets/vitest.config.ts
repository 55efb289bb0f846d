import { cloudflareTest } from "@cloudflare/vitest-plugin";
import { defineConfig } from "vitest/config";

export default defineConfig({
  plugins: [
    cloudflareTest({
      wrangler: { configPath: "./wrangler.toml" },
      // Lets a test take a region down.
      miniflare: { bindings: { COTERIE_DRILLS: "on" } },
    }),
  ],
  test: { silent: "passed-only", testTimeout: 60_000 },
});
