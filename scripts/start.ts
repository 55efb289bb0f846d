import { serveDev } from "../client/cli/dev-server.ts";

const given = process.argv.slice(2);
const args = given.filter((arg) => arg !== "--distances");
process.exitCode = await serveDev({ args, distances: args.length < given.length });
