import { Client } from "./client.ts";
import type { Stage } from "./stage.ts";
import { SimRouter } from "./world/sim-router.ts";

const PROMISED_MS = 5000;
const TOKEN_LIFE_MS = 100 * 3_600_000;
const MOST_REVOCATIONS = 3;
const MOST_SHOWINGS = 40;
const SHOW_EVERY_MS = 700;
const MOST_TRIES = 4;

const INNOCENT = "innocent";

/** An admin revokes a few tokens in the storm, while their holders keep showing them to every router. */
export class TokenHolders {
  readonly done: Promise<unknown>;
  readonly #stage: Stage;
  readonly acknowledgedMs = new Map<string, number>();
  #isRevoking = true;

  constructor(stage: Stage) {
    this.#stage = stage;
    this.done = Promise.all([this.#revokeSome(), ...stage.world.routers.map((router) => this.#keepShowing(router))]);
  }

  /** Whatever the store has been through since, a new router must know of every revocation. */
  async demandMemory(): Promise<void> {
    const { world, config, report } = this.#stage;
    const client = new Client(this.#stage, new SimRouter(world, "router-new", config.replicas[0], config));
    for (const id of [INNOCENT, ...this.acknowledgedMs.keys()]) {
      let answer: string | undefined = "failed";
      for (let left = MOST_TRIES; left > 0 && answer === "failed"; left--) answer = await this.#show(client, id, true);
      if (answer === "failed") report("liveness", "the healed store cannot read its revoked tokens");
    }
  }

  async #revokeSome(): Promise<void> {
    const { world, plan, random } = this.#stage;
    const admin = new Client(this.#stage);
    for (let count = 0; count < MOST_REVOCATIONS; count++) {
      await world.clock.sleep(random.exponential((plan.faultCount * plan.faultEveryMs) / MOST_REVOCATIONS / 2));
      if (this.#stage.phase !== "storm") break;
      const id = `token-${count}`;
      const expiresAtMs = world.wallClockMs(0) + TOKEN_LIFE_MS;
      const answer = await admin.request(`revoke ${id}`, (store) => store.revoke(id, expiresAtMs));
      if (answer?.kind === "revoked") this.acknowledgedMs.set(id, world.clock.nowMs);
    }
    this.#isRevoking = false;
  }

  async #keepShowing(router: SimRouter): Promise<void> {
    const { world, random } = this.#stage;
    const client = new Client(this.#stage, router);
    const { skewMs } = router;
    const isOver = (): boolean =>
      !this.#isRevoking && world.clock.nowMs > Math.max(...this.acknowledgedMs.values()) + 1.5 * PROMISED_MS;
    const showings = [];
    while (showings.length < MOST_SHOWINGS && !isOver()) {
      const id = random.pick([INNOCENT, ...this.acknowledgedMs.keys()]);
      // The promise is not made for a router whose clock has been set back.
      showings.push(this.#show(client, id, router.skewMs >= skewMs));
      await world.clock.sleep(random.exponential(SHOW_EVERY_MS));
    }
    await Promise.all(showings);
  }

  async #show(client: Client, id: string, isPromised: boolean): Promise<string | undefined> {
    const { world, report } = this.#stage;
    const sinceMs = world.clock.nowMs - (this.acknowledgedMs.get(id) ?? Number.POSITIVE_INFINITY);
    const answer = (await client.request(`the standing of ${id}`, (store) => store.standingOf(id)))?.kind;
    if (id === INNOCENT && answer === "revoked") report("safety", "a token that nobody revoked is refused");
    if (!isPromised || sinceMs < PROMISED_MS || this.#stage.lossMs !== null) return answer;
    if (answer === "valid") report("safety", `${id} is taken ${Math.round(sinceMs)} ms after it was revoked`);
    if (answer === "revoked") this.#stage.count("revoked tokens refused");
    return answer;
  }
}
