import { hostname } from "node:os";
import { type Command, Option } from "commander";
import { LONGEST_TIMER_MS } from "../connection.ts";
import type { Coterie } from "../coterie.ts";
import { Deadline } from "../deadline.ts";
import { CoterieError } from "../error.ts";
import { DEFAULT_LOCK_TTL, type Lock, TRUSTED_SHARE } from "../lock.ts";
import type { LockHolder } from "../lock-holder.ts";
import { Child, exitCodeAfter } from "./child.ts";
import { badInput } from "./exit.ts";
import { command, connect, type StoreOptions, seconds } from "./options.ts";
import { note, printJson, Table } from "./terminal.ts";

const STOP_SIGNALS = ["SIGINT", "SIGQUIT", "SIGTERM", "SIGHUP"] as const;
/** A terminal sends these to the command itself, and many programs take a second one as an order to skip clean-up. */
const FROM_KEYBOARD: readonly NodeJS.Signals[] = ["SIGINT", "SIGQUIT"];
const LONGEST_GRACE_MS = 10_000;

interface LockOptions extends StoreOptions {
  readonly ttl: number;
  readonly owner?: string;
  readonly wait: boolean;
  readonly timeout?: number;
}

export function lockCommand(): Command {
  return command("lock", "run a command while holding a lock, and exit as it does", [
    "coterie lock locks/deploy -- ./deploy.sh production",
    `coterie lock locks/report --no-wait -- sh -c 'upload --fence "$COTERIE_LOCK_TOKEN"'`,
  ])
    .usage("[options] <key> -- <command...>")
    .argument("<key>")
    .argument("[command...]", "after --; it finds its fencing token in $COTERIE_LOCK_TOKEN")
    .option("--owner <name>", "the name that others see (default: this host and process)")
    .option("--ttl <time>", "how long the lock outlives a holder that has died", seconds, DEFAULT_LOCK_TTL)
    .option("--no-wait", "if the lock is held, exit with 4 at once")
    .addOption(
      new Option("--timeout <time>", "exit with 4 after waiting this long").argParser(seconds).conflicts("wait"),
    )
    .action(async (key: string, [program, ...args]: string[], options: LockOptions) => {
      if (!program) throw badInput("Give a command after --. To see who holds a lock, use coterie lock-holder.");
      process.exitCode = await runLocked(connect(options), key, program, args, options);
    });
}

export function lockHolderCommand(): Command {
  return command("lock-holder", "show who holds a lock", ["coterie lock-holder locks/deploy"])
    .argument("<key>")
    .action(async (key: string, options: StoreOptions) => {
      const holder = await connect(options).lockHolder(key);
      if (holder === null) throw new CoterieError("key_not_found", `Nobody holds the lock ${JSON.stringify(key)}.`);
      if (options.json) return printJson({ key, ...holder });
      const { owner, token, expiresAt } = holder;
      await new Table(["OWNER", "TOKEN", "EXPIRES"]).print([[owner, token, expiresAt?.toISOString()]]);
    });
}

async function runLocked(
  store: Coterie,
  key: string,
  program: string,
  args: readonly string[],
  { ttl, wait, timeout, json, owner = `${hostname()}:${process.pid}` }: LockOptions,
): Promise<number> {
  // The lease is given up this long before it can pass to a rival, so the command is dead by then.
  const graceMs = Math.min(ttl * 1000 * (1 - TRUSTED_SHARE), LONGEST_GRACE_MS);
  const waiting = new Deadline();
  const { signal } = waiting;
  let child: Child | undefined;
  let received: NodeJS.Signals | undefined;

  function onSignal(name: NodeJS.Signals): void {
    received = name;
    if (child === undefined) waiting.abort();
    else if (!(child.sharesTerminal && FROM_KEYBOARD.includes(name))) child.signal(name);
  }

  async function work({ token, signal: lost }: Lock): Promise<number> {
    waiting.clear();
    const running = new Child(program, args, { ...process.env, COTERIE_LOCK_KEY: key, COTERIE_LOCK_TOKEN: token });
    child = running;
    let stopping: Promise<void> | undefined;
    const stop = (): void => {
      running.signal("SIGTERM");
      stopping = running.finish(graceMs);
    };
    lost.addEventListener("abort", stop);
    const code = await running.exit;
    lost.removeEventListener("abort", stop);
    // What a stopped command leaves behind must not outlast the lock.
    await (stopping ?? (received && running.finish(graceMs)));
    return code;
  }

  let holder: LockHolder | null | undefined;
  const timedOut = (): CoterieError =>
    holder === undefined
      ? new CoterieError("unreachable", `The store gave no answer in ${timeout} s.`)
      : new CoterieError("condition_failed", `Gave up after ${timeout} s. ${heldBy(key, holder)}`);
  if (timeout !== undefined) waiting.set(Math.min(timeout * 1000, LONGEST_TIMER_MS), timedOut);
  for (const name of STOP_SIGNALS) process.on(name, onSignal);
  try {
    // A waiter sits out any outage, so without this read a wrong URL would look like a lock that is never free.
    holder = await store.lockHolder(key, { signal });
    if (holder !== null && !wait) throw new CoterieError("condition_failed", heldBy(key, holder));
    if (holder !== null && !json) note(`${heldBy(key, holder)} Waiting.`);
    return await store.withLock(key, work, { ttl, owner, wait, signal });
  } catch (error) {
    if (child === undefined && received !== undefined) return exitCodeAfter(received);
    throw error;
  } finally {
    waiting.end();
    for (const name of STOP_SIGNALS) process.off(name, onSignal);
  }
}

function heldBy(key: string, holder: LockHolder | null): string {
  if (holder === null) return `The lock ${JSON.stringify(key)} was free, but could not be taken.`;
  return `The lock ${JSON.stringify(key)} is held${holder.owner === null ? "" : ` by ${JSON.stringify(holder.owner)}`}.`;
}
