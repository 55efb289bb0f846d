import { spawn } from "node:child_process";
import { once } from "node:events";
import { get as httpGet } from "node:http";
import { get as httpsGet } from "node:https";
import { constants } from "node:os";
import { wranglerPath } from "./wrangler.ts";

const LOOPBACK = "127.0.0.1";
const CRON_EVERY_MS = 60_000;
const CRON_PATH = "/cdn-cgi/local/scheduled";
const STOP_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

export interface DevOptions {
  /** A wrangler configuration file. By default, wrangler looks from the working folder upwards. */
  readonly config?: string;
  /** Passed on to `wrangler dev`, and so able to replace the address and the variables. */
  readonly args: readonly string[];
  /** Makes each call take as long as it might between its two regions. */
  readonly distances?: boolean;
}

/**
 * Runs `wrangler dev` on loopback with the token `dev` and drills on, and fires the cron trigger, which wrangler
 * never does. Resolves with wrangler's exit code once it has stopped; being told to stop counts as success.
 */
export async function serveDev({ config, args, distances }: DevOptions): Promise<number> {
  const defaults = [
    ...(config === undefined ? [] : ["--config", config]),
    ...(flagValue(args, "--ip") === undefined ? ["--ip", LOOPBACK] : []),
    ...["--var", "COTERIE_TOKEN:dev", "--var", "COTERIE_DRILLS:on"],
    ...(distances ? ["--var", "COTERIE_DISTANCES:on"] : []),
    // Without this, wrangler warns that nothing fires the cron trigger.
    "--test-scheduled",
  ];
  const wrangler = spawn(process.execPath, [wranglerPath(), "dev", ...defaults, ...args], {
    stdio: ["inherit", "inherit", "inherit", "ipc"],
  });

  let cron: NodeJS.Timeout | undefined;
  wrangler.on("message", (message) => {
    const { event, ip, port } = typeof message === "string" ? JSON.parse(message) : message;
    if (event !== "DEV_SERVER_READY") return;
    const origin = `${flagValue(args, "--local-protocol") ?? "http"}://${ip}:${port}`;
    clearInterval(cron);
    cron = setInterval(() => fireCron(origin), CRON_EVERY_MS);
  });

  let stopping = false;
  const stop = (): void => {
    stopping = true;
    wrangler.kill("SIGTERM");
  };
  for (const signal of STOP_SIGNALS) process.on(signal, stop);
  try {
    const [code, signal] = (await once(wrangler, "exit")) as [number | null, NodeJS.Signals];
    return stopping ? 0 : (code ?? 128 + constants.signals[signal]);
  } finally {
    clearInterval(cron);
    for (const signal of STOP_SIGNALS) process.off(signal, stop);
  }
}

function flagValue(args: readonly string[], flag: string): string | undefined {
  const index = args.indexOf(flag);
  return index >= 0 ? args[index + 1] : args.find((arg) => arg.startsWith(`${flag}=`))?.slice(flag.length + 1);
}

function fireCron(origin: string): void {
  const get = origin.startsWith("https:") ? httpsGet : httpGet;
  // Wrangler's certificate is its own, and the request carries no secret.
  get(origin + CRON_PATH, { rejectUnauthorized: false }, (response) => response.resume()).on("error", (error) =>
    console.error(`Could not fire the cron trigger: ${error.message}`),
  );
}
