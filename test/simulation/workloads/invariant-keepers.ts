import { checkBank, checkWriteSkew, type Snapshot } from "../../checkers/snapshots.ts";
import { type Client, get } from "../client.ts";
import type { Step } from "../ledger.ts";
import type { Stage } from "../stage.ts";
import { isDefinite, type Outcome } from "../translate.ts";
import type { Workload } from "./workload.ts";

interface Held {
  readonly key: string;
  readonly version: string;
  readonly value: string;
}

/** Keys that one transaction creates and others change together. Each step reads them all and then makes a move. */
function keeping(
  keys: readonly string[],
  initial: string,
  move: (client: Client, held: Held[]) => Promise<unknown>,
  check: (snapshots: Snapshot[]) => string[],
): Workload {
  const snapshots: Snapshot[] = [];
  const create = keys.map((key): Step => ({ key, input: { kind: "put", value: initial } }));
  const allAbsent = keys.map((key) => ({ key, version: null }));

  function take(outcomes: readonly (Outcome | undefined)[], into = snapshots): Held[] {
    const held = outcomes.flatMap((found, index) =>
      found?.kind === "found" ? { key: keys[index], version: found.version, value: found.value as string } : [],
    );
    const valueAt = (key: string): string | null => held.find((entry) => entry.key === key)?.value ?? null;
    if (held.length > 0) into.push(Object.fromEntries(keys.map((key) => [key, valueAt(key)])));
    return held;
  }

  return {
    async step(client) {
      const outcomes = await client.transact([], keys.map(get));
      if (!outcomes.every(isDefinite)) return;
      const held = take(outcomes);
      if (held.length === 0) await client.transact(allAbsent, create);
      else if (held.length === keys.length) await move(client, held);
    },
    check(last) {
      take(keys.map((key) => last?.get(key)));
      return check(snapshots);
    },
    checkCopy(held) {
      const copied: Snapshot[] = [];
      take(
        keys.map((key) => held.get(key)),
        copied,
      );
      return check(copied);
    },
  };
}

/** The payer's balance is checked by version. The payee's is too, or else it is incremented blind. */
export function bank({ ledger, random }: Stage): Workload {
  const accounts = ledger.declare("account", random.whole(2, 5));
  function transfer(client: Client, held: Held[]): Promise<unknown> {
    if (random.chance(0.15)) return client.batch([get(random.pick(accounts))]);
    const [from, to] = random.shuffled(held);
    const amount = random.whole(0, Number(from.value));
    const set = ({ key, value }: Held, by: number): Step => ({
      key,
      input: { kind: "put", value: String(Number(value) + by) },
    });
    if (random.chance(0.5)) return client.transact([from, to], [set(from, -amount), set(to, amount)]);
    return client.transact(
      [from],
      [set(from, -amount), { key: to.key, input: { kind: "increment", by: `${amount}` } }],
    );
  }
  return keeping(accounts, "100", transfer, (snapshots) => checkBank(snapshots, 100 * accounts.length));
}

export function writeSkew({ ledger, random }: Stage): Workload {
  const doctors = ledger.declare("doctor", random.whole(2, 3));
  function changeShift(client: Client, held: Held[]): Promise<unknown> {
    const [me, ...others] = random.shuffled(held);
    const cover = others.find(({ value }) => value === "on");
    if (me.value === "on" && cover)
      return client.transact([cover], [{ key: me.key, input: { kind: "put", value: "off" } }]);
    const { key } = held.find(({ value }) => value === "off") ?? me;
    return client.one(key, { kind: "put", value: "on" });
  }
  return keeping(doctors, "on", changeShift, checkWriteSkew);
}
