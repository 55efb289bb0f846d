import { type ChildProcess, spawn, spawnSync } from "node:child_process";
import { closeSync, openSync } from "node:fs";
import { constants } from "node:os";
import { pause } from "../pause.ts";
import { Stopwatch } from "../stopwatch.ts";
import { EXIT } from "./exit.ts";
import { note } from "./terminal.ts";

const POLL_MS = 20;

/** A command with all that it starts. A signal to a shell alone would leave the shell's own command running. */
export class Child {
  /** Its exit code, as a shell would give it. */
  readonly exit: Promise<number>;
  /** A process group of its own is the surest handle, but would cut it off from the terminal's prompts and keys. */
  readonly sharesTerminal: boolean = process.platform === "win32" || hasTerminal();
  readonly #process: ChildProcess;
  /** What to signal: the group as a negative id, or each process that was seen below the command. */
  #targets: number[];

  constructor(program: string, args: readonly string[], env: NodeJS.ProcessEnv) {
    this.#process = spawn(program, args, { stdio: "inherit", env, detached: !this.sharesTerminal });
    const { pid } = this.#process;
    this.#targets = pid === undefined ? [] : [this.sharesTerminal ? pid : -pid];
    this.exit = new Promise((resolve) => {
      this.#process.on("exit", (code, signal) => resolve(code ?? exitCodeAfter(signal as NodeJS.Signals)));
      this.#process.on("error", ({ code, message }: NodeJS.ErrnoException) => {
        const fault = { ENOENT: "there is no such command", EACCES: "permission is denied" }[code ?? ""];
        note(`error: Cannot run ${program}: ${fault ?? message}.`);
        resolve(code === "ENOENT" ? EXIT.noSuchCommand : EXIT.cannotRun);
      });
    });
  }

  signal(signal: NodeJS.Signals): void {
    if (this.sharesTerminal) this.#targets = withDescendants(this.#targets);
    this.#send(signal);
  }

  /** Gives whatever is left this long to end, and then kills it. */
  async finish(graceMs: number): Promise<void> {
    const waited = new Stopwatch();
    while (this.#send(0) && waited.elapsedMs < graceMs) await pause(POLL_MS);
    this.signal("SIGKILL");
    this.#targets = [];
  }

  /** Whether any process is left. Those that are gone are forgotten, since their ids may be used again. */
  #send(signal: NodeJS.Signals | 0): boolean {
    this.#targets = this.#targets.filter((target) => {
      try {
        return process.kill(target, signal);
      } catch {
        return false;
      }
    });
    return this.#targets.length > 0;
  }
}

export function exitCodeAfter(signal: NodeJS.Signals): number {
  return 128 + constants.signals[signal];
}

function hasTerminal(): boolean {
  try {
    closeSync(openSync("/dev/tty", "r"));
    return true;
  } catch {
    return false;
  }
}

/** Where there is no `ps`, just the roots. */
function withDescendants(roots: readonly number[]): number[] {
  if (roots.length === 0) return [];
  const table = spawnSync("ps", ["-A", "-o", "pid=", "-o", "ppid="], { encoding: "utf8" }).stdout ?? "";
  const rows = [...table.matchAll(/(\d+) +(\d+)/g)];
  const found = new Set(roots);
  for (const parent of found) for (const [, id, above] of rows) if (Number(above) === parent) found.add(Number(id));
  return [...found];
}
