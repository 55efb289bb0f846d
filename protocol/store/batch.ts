import type { StoreConfig } from "../epochs/config.ts";
import type { Host } from "../network/host.ts";
import { Allowance } from "../proposer/allowance.ts";
import { Job } from "../proposer/job.ts";
import type { Session } from "../proposer/session.ts";
import { clientTag, routerTag, type Tag } from "../values/at-most-once.ts";
import { randomId } from "../values/ballot.ts";
import { isRead, mapTags, type Step } from "../values/change.ts";
import { hasConditionalExpiry } from "../values/commands.ts";
import { type Failure, failure } from "../values/failure.ts";
import type { Command, Idempotency, KeyedCommand, Result } from "../values/operations.ts";
import { runPastIntents } from "./transactions/intents.ts";

/** Runs commands as one job per key, so that a batch costs one call per replica and round. */
export async function execute(
  session: Session,
  commands: readonly KeyedCommand[],
  idempotency?: Idempotency,
): Promise<Result[]> {
  const { config, host } = session;
  let common: Tag | undefined;
  const tagOf = (index: number): Tag => {
    common ??= idempotency ? clientTag(idempotency) : routerTag(randomId(host.random));
    return { ...common, id: common.id + index.toString(36) };
  };

  const steps = new Map<string, Step[]>();
  const places = commands.map(({ key, command }, index): Failure | number => {
    const refusal = unsupported(config, command, idempotency);
    if (refusal) return refusal;
    const ofKey = steps.get(key) ?? [];
    steps.set(key, ofKey);
    return ofKey.push({ kind: "command", command, tag: command.kind === "get" ? null : tagOf(index) }) - 1;
  });
  const jobs = new Map<string, Job>();
  const allowance = new Allowance();
  for (const [key, ofKey] of steps) {
    const ordered = config.mode === "register" ? ofKey : inOrder(ofKey, host);
    // Only this router remembers what a signed job's tries have read, so a combiner cannot take over.
    jobs.set(
      key,
      new Job(key, ordered, { allowance, client: idempotency, mayHandOver: ordered.at(-1)?.kind !== "sign" }),
    );
  }
  await runPastIntents(session, [...jobs.values()]);

  const results = commands.map(({ key }, index) => {
    const place = places[index] as Failure | number;
    return typeof place === "number" ? (jobs.get(key) as Job).result(place) : place;
  });
  const unknown = results.filter((result) => result.kind === "failed" && result.code === "outcome_unknown").length;
  if (unknown > 0) host.trace("write.outcome-unknown", { store: config.name, writes: unknown });
  return results;
}

/** A retry must not run again any step that came before an applied write, or it would see that write. */
function inOrder(steps: readonly Step[], host: Host): readonly Step[] {
  const lastWrite = steps.findLastIndex((step) => !isRead(step));
  if (lastWrite <= 0) return steps;
  const receipted = mapTags(steps, (tag) => ({ ...tag, shared: true }));
  if (!steps.slice(0, lastWrite).some(isRead)) return receipted;
  // Only this request asks for its signature, so that takes no room among the client's receipts.
  return [...receipted, { kind: "sign", tag: routerTag(randomId(host.random)) }];
}

/** Refuses, by name, what the store's mode cannot do. */
export function unsupported(config: StoreConfig, command: Command, idempotency?: Idempotency): Failure | null {
  if (config.mode === "consensus") {
    if (!("sequence" in command) || command.sequence === undefined) return null;
    return failure(
      "unsupported",
      `"sequence" is for register mode, and store "${config.name}" is in consensus mode. Leave it out.`,
    );
  }
  const feature = consensusFeature(command, idempotency);
  return feature === null
    ? null
    : failure(
        "unsupported",
        `${feature} needs consensus, and store "${config.name}" is in register mode. Do without it, or use a store in consensus mode.`,
      );
}

function consensusFeature(command: Command, idempotency: Idempotency | undefined): string | null {
  if (command.kind === "patch") return `PATCH (${command.patch.kind})`;
  if (command.condition) return "A condition (If-Match, If-None-Match or ifVersion)";
  if (command.kind === "put" && (command.ttlMs !== undefined || hasConditionalExpiry(command))) return "Expiry (ttl)";
  return idempotency && command.kind !== "get" ? "Idempotency-Key" : null;
}
