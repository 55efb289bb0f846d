#!/usr/bin/env node
import { nodeComplaint } from "./node-version.ts";

// The rest is loaded after the check, so that an old Node meets this message before any syntax that it lacks.
const complaint = nodeComplaint("coterie");
if (complaint === null) {
  import("./program.ts").then(async ({ run }) => {
    process.exitCode = await run(process.argv);
  });
} else {
  console.error(complaint);
  process.exitCode = 1;
}
