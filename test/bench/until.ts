import { setTimeout as sleep } from "node:timers/promises";

const PATIENCE_MS = 300_000;

export async function until(what: string, holds: () => boolean | Promise<boolean>): Promise<void> {
  const endMs = performance.now() + PATIENCE_MS;
  while (!(await holds())) {
    if (performance.now() > endMs) throw new Error(`Gave up after ${PATIENCE_MS / 1000} s of waiting until ${what}.`);
    await sleep(100);
  }
}
