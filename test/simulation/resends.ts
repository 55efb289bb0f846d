import { TUNING } from "../../protocol/network/tuning.ts";
import type { Idempotency } from "../../protocol/values/operations.ts";
import { checkOneAnswer, decidingTry, type Try } from "../checkers/one-answer.ts";
import type { Step } from "./ledger.ts";
import type { Plan } from "./plan.ts";
import type { Stage } from "./stage.ts";
import type { Stall } from "./stalls.ts";
import { isDefinite, type Outcome } from "./translate.ts";

const MOST_TRIES = 4;
const LONGEST_DELAY_MS = 45_000;

/** A refused transaction tells nothing of its single keys, so they have "no effect" and it has a `refusal`. */
export type Told = Outcome & { readonly refusal?: string };

export interface Sender {
  send(idempotency: Idempotency, stall?: Stall): Promise<Told[]>;
  /** Makes other writes to the same keys, which push their receipts out. */
  crowd(): Promise<unknown>;
}

interface Sent extends Pick<Try, "isResend" | "startMs" | "endMs"> {
  readonly told: readonly Told[];
}

export function freshIdempotency({ ledger }: Stage): Idempotency {
  return { id: String(ledger.serial()).padStart(16, "i"), fingerprint: "ffffffff" };
}

/** Whether the store promises a resend anything, with the clocks of this run. */
export function isResendProtected({ config, skewMs, tuning, wrongClock }: Plan): boolean {
  return config.mode === "consensus" && 2 * skewMs <= tuning.resendSlackMs && wrongClock !== "router";
}

/** How late a first try may reach its router and still be promised protection from its resend. Negative if never. */
function protectedDelayMs({ skewMs, tuning, wrongClock }: Plan): number {
  if (wrongClock !== null) return -1;
  const { resendSlackMs, clientReceiptMs, receiptsPerKey, deadlineMs } = tuning;
  const whateverIsKeptMs = Math.min(resendSlackMs, clientReceiptMs / 2);
  // No run has as many resends as the real tuning keeps.
  const whileKeptMs = receiptsPerKey === TUNING.receiptsPerKey ? clientReceiptMs - 2 * deadlineMs : 0;
  return Math.max(whateverIsKeptMs, whileKeptMs) - 2 * skewMs;
}

/** Tries one operation several times under one idempotency key. Returns what came of it, and by when. */
export async function withResends(stage: Stage, steps: readonly Step[], sender: Sender) {
  const { world, plan, random, ledger, report } = stage;
  const firstMs = world.clock.nowMs;
  const idempotency = freshIdempotency(stage);
  const tries: Sent[] = [];
  const attempt = async (isResend: boolean, stall?: Stall): Promise<void> => {
    const startMs = world.clock.nowMs;
    const header = isResend && { resendAfterMs: Math.ceil(startMs - firstMs) };
    const told = await sender.send({ ...idempotency, ...header }, stall);
    tries.push({ isResend, startMs, endMs: ledger.endMs, told });
  };

  if (stage.phase === "storm" && protectedDelayMs(plan) >= 0 && random.chance(0.4)) {
    await overlap(stage, attempt, sender);
  } else await attempt(false);
  const isSettled = ({ told }: Sent): boolean => told.every((one) => isDefinite(one) || one.refusal);
  while (tries.length < MOST_TRIES && random.chance(tries.some(isSettled) ? 0.15 : 0.85)) {
    // A first try can outlive its router, and would then overlap a resend by accident.
    const mustWait = tries.length === 1 && !isSettled(tries[0]) && protectedDelayMs(plan) < 0;
    await world.clock.sleep(random.spread(1, 1000) + (mustWait ? stage.leftovers.lingerMs(idempotency.id) : 0));
    await attempt(true);
  }

  const outcomes = steps.map(({ key, input }, index): Outcome => {
    const ofStep = tries.map(({ told, ...times }) => ({ ...times, ...judged(told[index]), outcome: told[index] }));
    if (input.kind !== "get") for (const fault of checkOneAnswer(ofStep)) report("safety", `"${key}": ${fault}`);
    return decidingTry(ofStep).outcome;
  });
  // Once a resend has been answered, the first try may change nothing, however long it goes on.
  return { outcomes, endMs: tries.find((sent) => sent.isResend && isSettled(sent))?.endMs ?? ledger.endMs };
}

/** The client gives up on a first try that is still under way. */
async function overlap(stage: Stage, attempt: (isResend: boolean, stall?: Stall) => Promise<void>, sender: Sender) {
  const { world, plan, random } = stage;
  const where = random.weighted({ nowhere: 2, "in the router": 3, "before the router": 2 });
  stage.count(`first tries overlapped, held up ${where}`);
  const mostDelayMs = Math.min(protectedDelayMs(plan), random.chance(0.1) ? LONGEST_DELAY_MS : 6000);
  const delayMs = where === "before the router" ? mostDelayMs * random.spread(0.1, 1) : 0;
  const stallMs = where === "in the router" ? world.tuning.deadlineMs * random.spread(0.1, 1) : 0;
  const stall = {
    spared: random.pick([0, 0, 1, 2, 3, 4, 6]),
    untilMs: world.clock.nowMs + stallMs,
    isSilent: random.chance(0.5),
  };
  const first = world.clock.sleep(delayMs).then(() => attempt(false, stall));
  await world.clock.sleep(random.spread(1, 500));
  await attempt(true);
  if (where !== "nowhere" && stage.phase === "storm") await sender.crowd();
  await first;
}

function judged(told: Told): Pick<Try, "kind" | "answer"> {
  if (told.refusal) return { kind: "refused", answer: told.refusal };
  if (told.kind === "refused") return { kind: "refused", answer: told.code };
  if (!isDefinite(told)) return { kind: told.kind, answer: "" };
  return { kind: "applied", answer: JSON.stringify(told, ["kind", "version", "counter"]) };
}
