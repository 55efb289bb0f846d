import type { Answer, DataReply } from "../../protocol/network/messages.ts";
import { type Ballot, ballotOf, epochOf, highest, NO_BALLOT, type Version } from "../../protocol/values/ballot.ts";
import type { Census } from "./census.ts";
import type { Report } from "./findings.ts";
import type { World } from "./world/world.ts";

/** Checks that the robust rule never acknowledges a write that only one replica has stored. */
export class CopyCount {
  readonly #census: Census;
  readonly #report: Report;
  /** By key and then by replica: the highest record that it has stored for a proposer. */
  readonly #stored = new Map<string, Map<string, Ballot>>();

  constructor(world: World, census: Census, report: Report) {
    this.#census = census;
    this.#report = report;
    world.observe({
      replied: ({ to, request }, reply) => {
        if (request.type !== "accept" && request.type !== "store" && request.type !== "speculate") return;
        const served = reply as Answer<"accept" | "store" | "speculate">;
        if (served.refused) return;
        if (request.type === "speculate") {
          for (const [index, { applied }] of (served.body as DataReply<"speculate">).views.entries()) {
            if (applied) this.#note(request.items[index].key, to.name, ballotOf(request.epoch, request.bid));
          }
          return;
        }
        for (const [index, item] of request.items.entries()) {
          if (request.type === "accept" && (served.body as DataReply<"accept">).items[index] !== "applied") continue;
          this.#note(item.key, to.name, ("record" in item ? item.record : item.delta).ballot);
        }
      },
    });
  }

  #note(key: string, replica: string, ballot: Ballot): void {
    const holders = this.#stored.get(key) ?? new Map<string, Ballot>();
    this.#stored.set(key, holders.set(replica, highest(ballot, holders.get(replica) ?? NO_BALLOT)));
  }

  acknowledged(key: string, version: Version): void {
    if (!this.#census.epochsOf(key, epochOf(version)).every(({ shape }) => shape.kind === "robust")) return;
    const holders = [...(this.#stored.get(key) ?? [])].filter(
      ([, ballot]) => ballot >= version.slice(0, ballot.length),
    );
    if (holders.length < 2)
      this.#report("safety", `robust acknowledged "${key}" at ${version} on ${holders.length} copy`);
  }
}
