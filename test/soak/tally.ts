const ADMIN_PATHS = ["/drills", "/check", "/status", "/backup-steps"];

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
  #local = new Map();
  #faults = new Map();
  #sequels = new Map();
  #epochs = new Map();
  #doublings = new Map();
  #backups = 0;

  add({ store, upsets, history }) {
    count(this.#rounds, store);
    for (const { fault, sequel, grows } of upsets) {
      if (grows) count(this.#doublings, store);
      if (fault !== undefined) count(this.#faults, fault);
      count(this.#sequels, sequel);
    }
    for (const { method, path, body, status, answer, isLocal } of history) {
      for (const { shard, changes } of answer?.shards ?? []) {
        for (const { epoch } of changes) this.#noteEpoch(`${store}/${shard}`, epoch);
      }
      if (path === "/backup-steps" && answer?.cursor === null) this.#backups++;
      if (ADMIN_PATHS.includes(path)) continue;
      count(this.#statuses, status);
      if (isLocal) count(this.#local, store);
      if (path === "/batch") count(this.#operations, "batched", body.ops.length);
      else count(this.#operations, path === "/txn" ? "transaction" : method.toLowerCase());
    }
  }

  /** A child's first epoch is numbered after its parent's, so only the rise counts. */
  #noteEpoch(shard, epoch) {
    const [first, last] = this.#epochs.get(shard) ?? [epoch, epoch];
    this.#epochs.set(shard, [Math.min(first, epoch), Math.max(last, epoch)]);
  }

  get progress() {
    return `${sum(this.#operations)} operations, ${sum(this.#faults)} faults, ${this.#sequels.get("kill") ?? 0} kills`;
  }

  get summary() {
    return [
      `Rounds         ${sum(this.#rounds)} (${listed(this.#rounds)})`,
      `Operations     ${sum(this.#operations)} (${listed(this.#operations)})`,
      `Requests       ${sum(this.#statuses)} (${listed(this.#statuses)})`,
      `Local reads    ${sum(this.#local)} (${listed(this.#local)})`,
      `Faults         ${sum(this.#faults)} (${listed(this.#faults)})`,
      `Kills          ${this.#sequels.get("kill") ?? 0}`,
      `Epoch changes  ${[...this.#epochs.values()].reduce((total, [first, last]) => total + last - first, 0)}`,
      `Doublings      ${sum(this.#doublings)} (${listed(this.#doublings)})`,
      `Backups        ${this.#backups}`,
    ].join("\n");
  }
}
