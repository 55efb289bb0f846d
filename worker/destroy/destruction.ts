import type { DestroyAnswer } from "../../client/api.ts";
import { stubFor } from "../../durable-objects/transport.ts";
import type { StoreConfig } from "../../protocol/epochs/config.ts";
import { founderSite, type Site } from "../../protocol/epochs/sites.ts";
import { messageOf } from "../../protocol/network/call-errors.ts";
import type { Leads } from "../../protocol/nodes/leads.ts";
import { bookSite, expectReset } from "../drills.ts";
import type { Env } from "../env.ts";
import { orNullAfter } from "../http/deadline.ts";
import { quoted, Refusal } from "../http/problem.ts";
import { Search, type SearchState } from "./search.ts";

/** Few, because most of them wake a cold object, and the runtime may queue calls. */
const VISITS_AT_ONCE = 18;

/** A visit takes two calls at most, so a request stays under the free plan's thousand. */
const MOST_CALLS_BEFORE_STEP = 900;

/** A last step and the saving of its progress then fit in the promised ten seconds. */
const LAST_STEP_MS = 4000;
const WAIT_MS = 2500;

/** An epoch may have been elected, and shown to a router, that no node had stored as such. */
const EPOCH_MARGIN = 2;

interface Progress extends SearchState {
  /** How many of the closed nodes have been released. Absent until the list of them is stored. */
  released?: number;
}

/** The methods of `NodeObject`, and of `Coordinator`, as a stub has them. */
interface Destructible {
  close(evenIfBlank: boolean): Promise<Leads | null>;
  release(): Promise<void>;
  readProgress(): Promise<Progress | undefined>;
  writeProgress(progress: Progress): Promise<void>;
  releaseFounder(firstEpoch: number | null): Promise<void>;
  eraseDrills(): Promise<void>;
}

/**
 * One request's share of destroying a store. It closes the founder, then finds and closes every other node, then
 * releases those, and the founder last. Until that moment no store of this name can be formed.
 */
export class Destruction {
  readonly #env: Env;
  readonly #config: StoreConfig;
  readonly #isDeclared: boolean;
  readonly #startedMs = Date.now();
  #calls = 0;

  /** For a store that is no longer declared, any configuration with its name will do. */
  constructor(env: Env, config: StoreConfig, isDeclared: boolean) {
    this.#env = env;
    this.#config = config;
    this.#isDeclared = isDeclared;
  }

  async advance(): Promise<DestroyAnswer> {
    const founder = founderSite(this.#config);
    const leads = (await this.#visit(founder, (node) => node.close(true))) as Leads;
    const saved = await this.#visit(founder, (node) => node.readProgress());
    const search = saved ? new Search(leads, saved) : Search.begin(leads, this.#config);
    const progress: Progress = search.state;
    const nodes = (): number => progress.closed.length;
    const save = (): Promise<void> => this.#visit(founder, (node) => node.writeProgress(progress));

    while (this.#hasRoom && !progress.isOver) await this.#closeSome(search);
    if (this.#hasRoom && progress.isOver && progress.released === undefined) {
      // A released node leads nowhere, so the search could not be made again.
      progress.released = 0;
      await save();
    }
    while (this.#hasRoom && (progress.released ?? nodes()) < nodes()) await this.#releaseSome(progress);
    if (!this.#hasRoom || progress.released !== nodes()) {
      await save();
      return { done: false, nodes: nodes() };
    }
    await this.#visit(bookSite(this.#config), (node) => node.eraseDrills());
    // Routers may remember a store that is still declared, so its successor must begin above all of its epochs.
    const hasHadEpochs = progress.highestEpoch >= 0;
    const firstEpoch = this.#isDeclared && hasHadEpochs ? progress.highestEpoch + EPOCH_MARGIN : null;
    await this.#visit(founder, (node) => node.releaseFounder(firstEpoch));
    return { done: true, nodes: nodes() + Number(leads.epoch >= 0) };
  }

  get #hasRoom(): boolean {
    return this.#calls <= MOST_CALLS_BEFORE_STEP && Date.now() - this.#startedMs < LAST_STEP_MS;
  }

  async #closeSome(search: Search): Promise<void> {
    const sites = search.state.waiting.slice(0, VISITS_AT_ONCE);
    const found = await this.#visitAll(sites, (node) => node.close(false));
    search.note(sites.map((site, index) => [site, found[index] ?? null]));
  }

  async #releaseSome(progress: Progress): Promise<void> {
    const from = progress.released ?? 0;
    const sites = progress.closed.slice(from, from + VISITS_AT_ONCE);
    await this.#visitAll(sites, (node) => node.release());
    progress.released = from + sites.length;
  }

  /** Waits for every visit even if one fails, so that none is still under way when the caller tries again. */
  async #visitAll<T>(sites: readonly Site[], act: (node: Destructible) => Promise<T>): Promise<T[]> {
    const visits = sites.map((site) => this.#visit(site, act));
    await Promise.allSettled(visits);
    return Promise.all(visits);
  }

  /** A node that erases itself ends before it can answer. Only its next instance shows that it has. */
  async #visit<T>(site: Site, act: (node: Destructible) => Promise<T>): Promise<T> {
    const call = async (): Promise<{ answer: T }> => {
      this.#calls += 1;
      return { answer: await act(stubFor(this.#env, site)) };
    };
    const twice = call().catch((error) => {
      expectReset(error);
      return call();
    });
    const reply = await orNullAfter(WAIT_MS, twice).catch((error) => {
      throw this.#unreached(site, `failed with ${JSON.stringify(messageOf(error))}`);
    });
    if (reply === null) throw this.#unreached(site, "did not answer");
    return reply.answer;
  }

  #unreached({ name }: Site, how: string): Refusal {
    const state = `The store ${quoted(this.#config.name)} may be partly destroyed`;
    return new Refusal(
      "outcome_unknown",
      `The node "${name}" ${how}. ${state}. Run destroy again when that node is back.`,
    );
  }
}
