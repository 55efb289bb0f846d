import { serveDev } from "../client/cli/dev-server.ts";

process.exitCode = await serveDev({ args: process.argv.slice(2) });
