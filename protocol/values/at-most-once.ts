// The promise: however many tries of a write there are, and however late any of them runs, at most one is applied,
// and none is applied after a try that had to speak for the others was refused.
//
// The argument:
//
// 1. Every try of a write carries one id: the client's Idempotency-Key, or else one that the router made up.
// 2. A try that is applied leaves a receipt under that id, in the same record as its effect. Every later record of
//    the key descends from that one, so a later try finds the receipt and answers from it.
// 3. Receipts must be dropped some day. The key then remembers the highest stamp that it has forgotten, and a purged
//    key is taken to have forgotten everything before the purge.
// 4. So a try that finds no receipt asks whether another try could have left one with a forgotten stamp. If so, it is
//    not applied, and its outcome is unknown. There are three kinds of other try:
//    - An earlier one of the same request. The request fixed `sinceMs` before that try left, and no receipt is
//      stamped below its tag's `sinceMs`. This rests on no clock.
//    - The first try, when this one is a resend. The client says how long ago that was, and `sinceMs` goes back so
//      far, with an allowance for clocks.
//    - A resend that has overtaken this first try. Nothing announces one, and a busy key forgets so fast that doubting
//      every first try would refuse them all. But resends are rare, so their receipts have room of their own and a
//      forgotten stamp of their own, and a first try is judged by that. A repeat that does not say it is a resend has
//      no such room. It is promised only the key's last 1,024 writes, though a try that has stalled also watches for it.
// 5. A refusal changes nothing, so it needs no receipt, unless another try may still come and be applied after it.
//    Then the tag is `shared`: the refusal is stored, and is definite only once that round is won.
//
// A transaction is applied by one write to its own record, so the same argument covers it.

import { failure } from "./failure.ts";
import type { Idempotency } from "./operations.ts";
import {
  findLine,
  fingerprintIn,
  lineAt,
  occurrences,
  printLine,
  REFUSAL_SIGN,
  RESEND_SIGN,
  type Receipt,
  receiptIn,
  stampIn,
  withShortDetails,
} from "./receipt-text.ts";
import { type Age, asAge, asStamp, laterStamp, NO_STAMP, type Stamp, stampBefore } from "./time.ts";

/** What every try of one write carries. */
export interface Tag {
  readonly id: string;
  readonly fingerprint: string;
  /** A client's receipts must last minutes. A router's need only outlive its request. */
  readonly owner: "client" | "router";
  /** No earlier try has left a receipt stamped below this. Null if none is known to have been made. */
  readonly sinceMs: Stamp | null;
  /** Another try may still be under way, so a refusal must leave a receipt too. */
  readonly shared: boolean;
  /** On a client's first try: when it reached the router. */
  readonly arrivedMs?: Stamp;
  readonly isResend?: true;
}

export interface Retention {
  readonly receiptsPerKey: number;
  readonly clientReceiptMs: number;
  readonly routerReceiptMs: number;
  readonly resendSlackMs: number;
}

export const FORGOTTEN = failure(
  "outcome_unknown",
  "Another try may have been applied, and its receipt is no longer kept. This try was not applied. Read the key to see where it stands.",
);

const NO_ROOM = failure(
  "outcome_unknown",
  "The key has had too many resends lately. This try was not applied. Send it again shortly.",
);
export const ID_REUSED = failure(
  "id_reused",
  "This Idempotency-Key was already used for a different request. Use a new one for each request.",
);

/** A stamp this far ahead was made by a wrong clock, and says nothing about when a resend came. */
const FAR_AHEAD_MS = 3_600_000;

/** A healthy try waits less than this. Over a shorter time, a clock that is a little off would cast doubt by itself. */
const STALLED_MS = 500;

export function routerTag(id: string): Tag {
  return { id, fingerprint: "", owner: "router", sinceMs: null, shared: false };
}

/** It must be `dated` before it is used. */
export function clientTag({ id, fingerprint, resendAfterMs }: Idempotency): Tag {
  return { id, fingerprint, owner: "client", sinceMs: null, shared: resendAfterMs !== undefined };
}

/** Says when the other tries of a client's write may have been made, by a request that arrived at `arrivedMs`. */
export function dated(tag: Tag, client: Idempotency, arrivedMs: Stamp, retention: Retention): Tag {
  if (tag.owner !== "client") return tag;
  if (client.resendAfterMs === undefined) return { ...tag, arrivedMs };
  return { ...tag, sinceMs: otherTriesSince(client, arrivedMs, retention), isResend: true };
}

/** No other request under the client's id has left a receipt stamped below this, if the clocks are near enough. */
export function otherTriesSince({ resendAfterMs }: Idempotency, arrivedMs: Stamp, retention: Retention): Stamp {
  const age = resendAfterMs === undefined ? overtakingAge(retention) : asAge(resendAfterMs + retention.resendSlackMs);
  return stampBefore(arrivedMs, age);
}

/** The tag for all later tries, once one whose receipt will be stamped `stampMs` or higher has left. */
export function exposed(tag: Tag, stampMs: Stamp, shared: boolean): Tag {
  return { ...tag, sinceMs: tag.sinceMs ?? stampMs, shared: tag.shared || shared };
}

/** `changedKey`: the command was applied and did more than nothing. */
export function needsReceipt(tag: Tag, result: Receipt, changedKey: boolean): boolean {
  // A client's delete of a missing key changes nothing, but its repeat must not delete a later value.
  return tag.shared || changedKey || (tag.owner === "client" && result.kind !== "failed");
}

/** How long before its arrival a first try may have been overtaken. It cannot look further back than receipts last. */
function overtakingAge({ resendSlackMs, clientReceiptMs }: Retention): Age {
  return asAge(Math.min(resendSlackMs, clientReceiptMs / 2));
}

interface Ledger {
  lines: string;
  /** Kept apart until the end, since searching a string that has just grown copies all of it. */
  added: string;
  /** The highest stamp that has been dropped. */
  forgottenMs: Stamp;
}

/** A key's receipts, while one change is made to them. */
export class Receipts {
  #stampMs: Stamp;
  #forgottenResendMs: Stamp;
  #recentResends: number | undefined;
  readonly #ledgers: Record<Tag["owner"], Ledger>;
  readonly #nowMs: number;
  readonly #retention: Retention;

  /** A key with no receipts may have lost them in a purge, which covered every stamp below `purgedMs`. */
  constructor(packed: string, purgedMs: Stamp, nowMs: number, retention: Retention) {
    const [head = "", client = "", router = ""] = packed.split("\t");
    const stamps = head ? (head.split(" ").map(Number) as Stamp[]) : [purgedMs, purgedMs, purgedMs, purgedMs];
    const [stampMs = NO_STAMP, clientMs = NO_STAMP, routerMs = NO_STAMP, resendMs = NO_STAMP] = stamps;
    this.#stampMs = stampMs;
    this.#forgottenResendMs = resendMs;
    this.#ledgers = {
      client: { lines: client, added: "", forgottenMs: clientMs },
      router: { lines: router, added: "", forgottenMs: routerMs },
    };
    this.#nowMs = nowMs;
    this.#retention = retention;
  }

  /** The stamp of a packed string's latest round. */
  static stampOf(packed: string): Stamp {
    return asStamp(Number.parseInt(packed, 10) || 0);
  }

  /** The highest stamp that a packed string has forgotten. */
  static forgottenIn(packed: string): Stamp {
    const [, clientMs = 0, routerMs = 0] = packed.slice(0, packed.indexOf("\t")).split(" ").map(Number);
    return asStamp(Math.max(clientMs, routerMs));
  }

  /** Whether a packed string has so many receipts that the first release would have kept other ones. */
  static isCrowded(packed: string, { receiptsPerKey }: Retention): boolean {
    return occurrences(packed, "\n") >= receiptsPerKey - 1;
  }

  /** Takes out the receipt of a write that will be tried no more. Nobody can ask for it, so it is not forgotten. */
  static without(packed: string, tag: Tag): string {
    if (tag.owner !== "router" || tag.shared) return packed;
    const start = packed.indexOf(`\n${tag.id} `, packed.lastIndexOf("\t"));
    return start < 0 ? packed : packed.slice(0, start) + packed.slice(start + lineAt(packed, start).length);
  }

  /** Sets and returns the stamp of the receipts that follow, which is above everything forgotten. */
  stamp(atLeastMs: Stamp): Stamp {
    const { client, router } = this.#ledgers;
    this.#stampMs = asStamp(Math.max(this.#stampMs, atLeastMs, client.forgottenMs + 1, router.forgottenMs + 1));
    return this.#stampMs;
  }

  /** The answer that another try has fixed, `FORGOTTEN` if one may have, or null if this try may go ahead. */
  find(tag: Tag): Receipt | null {
    const { lines, added } = this.#ledgers[tag.owner];
    const line = findLine(lines, tag.id) ?? findLine(added, tag.id);
    if (line !== null) return fingerprintIn(line) === tag.fingerprint ? receiptIn(line) : ID_REUSED;
    if (this.#mayHaveForgotten(tag)) return FORGOTTEN;
    return tag.isResend && !this.#hasRoomForResend() ? NO_ROOM : null;
  }

  /** Whether a receipt that was stamped this late may be gone. */
  hasForgotten(owner: Tag["owner"], sinceMs: Stamp): boolean {
    const { forgottenMs } = this.#ledgers[owner];
    return sinceMs <= forgottenMs;
  }

  add({ id, fingerprint, owner, sinceMs, isResend }: Tag, receipt: Receipt): void {
    const stamp = this.stamp(sinceMs ?? NO_STAMP);
    this.#ledgers[owner].added += printLine({ id, stamp, fingerprint, isResend: isResend === true, receipt });
  }

  /** From now on, a try that has no receipt here cannot rule out that it once had one. */
  doubtAll(): void {
    for (const ledger of Object.values(this.#ledgers)) ledger.forgottenMs = this.#stampMs;
  }

  /** Drops what is too old or too many, and packs the rest. */
  close(): string {
    const { client, router } = this.#ledgers;
    this.#prune(client, this.#retention.clientReceiptMs);
    this.#prune(router, this.#retention.routerReceiptMs);
    const resends = this.#forgottenResendMs === NO_STAMP ? "" : ` ${this.#forgottenResendMs}`;
    return `${this.#stampMs} ${client.forgottenMs} ${router.forgottenMs}${resends}\t${client.lines}\t${router.lines}`;
  }

  #mayHaveForgotten({ owner, sinceMs, arrivedMs }: Tag): boolean {
    if (sinceMs !== null && this.hasForgotten(owner, sinceMs)) return true;
    if (arrivedMs === undefined) return false;
    const { forgottenMs } = this.#ledgers[owner];
    const resendMs = this.#forgottenResendMs;
    const overtakenSinceMs = stampBefore(arrivedMs, overtakingAge(this.#retention));
    if (overtakenSinceMs <= resendMs && resendMs < this.#nowMs + FAR_AHEAD_MS) return true;
    // A repeat that does not say that it is one gets no room of its own. But it can have overtaken this try
    // unseen only if the key has forgotten a write that was made while this try waited.
    return this.#nowMs - arrivedMs >= STALLED_MS && arrivedMs <= forgottenMs && forgottenMs <= this.#nowMs;
  }

  /** To forget a recent resend would put every first try in doubt. It is better to turn the next resend away. */
  #hasRoomForResend(): boolean {
    const { lines, added } = this.#ledgers.client;
    const oldestMs = this.#nowMs - 2 * overtakingAge(this.#retention);
    this.#recentResends ??= lines
      .split("\n")
      .filter((line) => line.includes(RESEND_SIGN) && stampIn(line) >= oldestMs).length;
    return this.#recentResends + occurrences(added, RESEND_SIGN) < this.#retention.receiptsPerKey;
  }

  /**
   * Writes, refusals and resends each have room for `receiptsPerKey`, so that none pushes another out. With the
   * routers' writes and refusals that is five rooms and under 890,000 bytes, which a row holds beside any value.
   */
  #prune(ledger: Ledger, lifeMs: number): void {
    const most = this.#retention.receiptsPerKey;
    const all = ledger.lines + ledger.added;
    const refusals = occurrences(all, REFUSAL_SIGN);
    const lines = refusals > 0 ? withShortDetails(all) : all;
    const excess = {
      writes: occurrences(lines, "\n") - refusals - most,
      refusals: refusals - most,
      resends: occurrences(lines, RESEND_SIGN) - most,
    };
    let kept = "";
    let start = 0;
    while (start < lines.length) {
      const line = lineAt(lines, start);
      const stampMs = stampIn(line);
      const isOld = stampMs < this.#nowMs - lifeMs;
      if (!isOld && Math.max(excess.writes, excess.refusals, excess.resends) <= 0) break;
      start += line.length;
      const isCrowded = excess[line.includes(REFUSAL_SIGN) ? "refusals" : "writes"]-- > 0;
      const isResend = line.includes(RESEND_SIGN);
      const isSheltered = isResend && excess.resends-- <= 0;
      if (!isOld && (isSheltered || !isCrowded)) {
        kept += line;
        continue;
      }
      ledger.forgottenMs = laterStamp(ledger.forgottenMs, stampMs);
      if (isResend) this.#forgottenResendMs = laterStamp(this.#forgottenResendMs, stampMs);
    }
    ledger.lines = kept + lines.slice(start);
  }
}
