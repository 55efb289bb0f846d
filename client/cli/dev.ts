import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import type { Command } from "commander";
import { serveDev } from "./dev-server.ts";
import { badInput } from "./exit.ts";
import { WORKER_ENTRY, wranglerConfig } from "./installation.ts";
import { nodeComplaint } from "./node-version.ts";
import { command, wholeNumber } from "./options.ts";

const HIGHEST_PORT = 65_535;

interface DevOptions {
  readonly port: number;
  readonly config?: string;
  readonly data: string;
  readonly distances?: boolean;
}

export function devCommand(): Command {
  return command("dev", 'serve a store on loopback, with the token "dev" and drills on', [
    "coterie dev --port 9000",
    "coterie dev --config wrangler.toml -- --log-level warn",
  ])
    .argument("[wrangler-arguments...]", "after --, passed on to wrangler dev")
    .option("--port <port>", "the port to listen on", wholeNumber, 8787)
    .option("--config <path>", "serve this Worker and its stores, and not the default store")
    .option("--data <folder>", "where the data is kept", ".wrangler/state")
    .option("--distances", "delay calls between regions as geography would; Coterie-Region places the caller")
    .action(async (passed: string[], { port, config, data, distances }: DevOptions) => {
      const complaint = nodeComplaint("wrangler");
      if (complaint !== null) throw new Error(complaint);
      if (port > HIGHEST_PORT) throw badInput(`The port must be at most ${HIGHEST_PORT}.`);
      mkdirSync(data, { recursive: true });
      const args = ["--port", String(port), "--persist-to", resolve(data), ...passed];
      process.exitCode = await (config === undefined
        ? serveDefault(args, distances)
        : serveDev({ config, args, distances }));
    });
}

/** Wrangler writes beside its configuration, and the package's own folder may be read-only. */
async function serveDefault(args: readonly string[], distances?: boolean): Promise<number> {
  const folder = mkdtempSync(join(tmpdir(), "coterie-dev-"));
  try {
    const config = join(folder, "wrangler.toml");
    writeFileSync(config, wranglerConfig("coterie", WORKER_ENTRY));
    return await serveDev({ config, args, distances });
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
