import { setTimeout as sleep } from "node:timers/promises";
import { checkBank } from "../checkers/snapshots.ts";
import { BANK_TOTAL } from "../workerd/workloads.ts";

const PATIENCE_MS = 120_000;
const RETRY_AFTER_MS = 200;

/** Takes a backup under load. It must hold every key of `kept`, and the round's accounts as of one instant. */
export async function backupAnomalies(store, scope, kept) {
  const values = new Map();
  for (const line of (await backUp(store)).trimEnd().split("\n")) {
    const { key, value } = JSON.parse(line);
    if (key !== undefined) values.set(key, value);
  }
  const lost = Object.keys(kept).filter((key) => values.get(key) !== kept[key]);
  const accounts = [...values].filter(([key]) => key.startsWith(`${scope}account-`));
  // A store in register mode has no bank.
  const torn = accounts.length === 0 ? [] : checkBank([Object.fromEntries(accounts)], BANK_TOTAL);
  return [...lost.map((key) => `${key} is lost`), ...torn].map((anomaly) => `in a backup: ${anomaly}`);
}

async function backUp(store) {
  let [text, cursor] = ["", undefined];
  for (const endMs = Date.now() + PATIENCE_MS; cursor !== null; ) {
    if (Date.now() > endMs) throw new Error(`A backup did not end in ${PATIENCE_MS} ms`);
    const { status, json } = await store.attempt("POST", "/backup-steps", { cursor });
    if (status === 200) [text, cursor] = [(json.startsOver ? "" : text) + json.text, json.cursor];
    else if (status === 503 || status === 504) await sleep(RETRY_AFTER_MS);
    else throw new Error(`A backup gave ${status}: ${json?.detail}`);
  }
  return text;
}
