const ADMIN_PATHS = ["/drills", "/check", "/status"];

const count = (counts, name, by = 1) => counts.set(name, (counts.get(name) ?? 0) + by);
const sum = (counts) => [...counts.values()].reduce((total, n) => total + n, 0);
const listed = (counts) =>
  [...counts]
    .sort()
    .map(([name, n]) => `${name}: ${n}`)
    .join(", ");

/** What the rounds so far have done. */
export class Tally {
  #rounds = new Map();
  #operations = new Map();
  #statuses = new Map();
  #faults = new Map();
  #sequels = new Map();
  #epochs = new Map();

  add({ store, upsets, history }) {
    count(this.#rounds, store);
    for (const { fault, sequel } of upsets) {
      if (fault !== undefined) count(this.#faults, fault);
      count(this.#sequels, sequel);
    }
    for (const { method, path, body, status, answer } of history) {
      for (const { shard, epoch } of answer?.shards ?? []) this.#epochs.set(`${store}/${shard}`, epoch);
      if (ADMIN_PATHS.includes(path)) continue;
      count(this.#statuses, status);
      if (path === "/batch") count(this.#operations, "batched", body.ops.length);
      else count(this.#operations, path === "/txn" ? "transaction" : method.toLowerCase());
    }
  }

  get progress() {
    return `${sum(this.#operations)} operations, ${sum(this.#faults)} faults, ${this.#sequels.get("kill") ?? 0} kills`;
  }

  get summary() {
    return [
      `Rounds         ${sum(this.#rounds)} (${listed(this.#rounds)})`,
      `Operations     ${sum(this.#operations)} (${listed(this.#operations)})`,
      `Requests       ${sum(this.#statuses)} (${listed(this.#statuses)})`,
      `Faults         ${sum(this.#faults)} (${listed(this.#faults)})`,
      `Kills          ${this.#sequels.get("kill") ?? 0}`,
      `Epoch changes  ${sum(this.#epochs)}`,
    ].join("\n");
  }
}
