// The last step of the build. Wrangler does not minify by default, so whatever the package spends on the server's
// local names is spent in every user's bundle. Functions and classes keep theirs, for stack traces.

import { globSync, readFileSync, writeFileSync } from "node:fs";
import { minify } from "terser";

const NAMES = { keep_fnames: true, keep_classnames: true };

for (const file of globSync("dist/{protocol,durable-objects,worker}/**/*.js")) {
  const { code } = await minify(readFileSync(file, "utf8"), {
    compress: { ...NAMES, module: true, inline: false, reduce_funcs: false },
    // Short names at the top of a module would clash in a bundle, and the bundler would number every local after them.
    mangle: NAMES,
    format: { beautify: true, indent_level: 1 },
  });
  writeFileSync(file, code as string);
}
