import { setTimeout as sleep } from "node:timers/promises";
import { FrameParser } from "../../client/event-stream.ts";
import { checkWatcher } from "../checkers/watcher.ts";

const REOPEN_AFTER_MS = 100;

/** Follows a prefix, resumes whenever its stream ends, and keeps all that it saw. */
export class Watcher {
  sightings = [];
  streams = 0;
  /** Whether the state that it started from has all arrived. */
  ready = false;
  #store;
  #prefix;
  #position;
  #stop = new AbortController();
  #following;

  constructor(store, prefix, position) {
    this.#store = store;
    this.#prefix = prefix;
    this.#position = position;
    this.#following = this.#follow();
  }

  /** The last event id. */
  get position() {
    return this.#position;
  }

  /** What is wrong with the sightings, given the store as it is now. Empty once the watcher has caught up. */
  async anomalies(mayHold = () => true) {
    const keys = await this.#store.list(this.#prefix);
    return checkWatcher(this.sightings, { mayHold, last: new Map(keys.map((entry) => [entry.key, entry])) });
  }

  stop() {
    this.#stop.abort();
    return this.#following;
  }

  async #follow() {
    while (!this.#stop.signal.aborted) {
      this.streams++;
      await this.#readStream().catch(() => {});
      await sleep(REOPEN_AFTER_MS);
    }
  }

  async #readStream() {
    const { body } = await this.#store.cluster.fetch(`/v1/default/watch?prefix=${this.#prefix}`, {
      headers: this.#position === undefined ? {} : { "Last-Event-ID": this.#position },
      signal: this.#stop.signal,
    });
    const parser = new FrameParser();
    for await (const chunk of body) {
      for (const { event, id, data } of parser.push(chunk)) {
        this.#position = id ?? this.#position;
        if (event === undefined) this.ready ||= id !== undefined;
        else if (event !== "error") this.sightings.push({ kind: event, ...JSON.parse(data) });
      }
    }
  }
}
