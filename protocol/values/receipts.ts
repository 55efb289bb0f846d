import { type Failure, type FailureCode, failure } from "./failure.ts";
import type { Deleted, Written } from "./operations.ts";

/** What makes a write happen at most once, however many attempts at it there are. */
export interface Tag {
  readonly id: string;
  readonly fingerprint: string;
  /** A client's receipts must last minutes. A router's need only outlive its request. */
  readonly owner: "client" | "router";
  /** No earlier attempt has left a receipt stamped below this. Null if there has been no earlier attempt. */
  readonly sinceMs: number | null;
  /** Another attempt may still be under way, so a refusal must leave a receipt too. */
  readonly shared: boolean;
}

export interface Retention {
  readonly receiptsPerKey: number;
  readonly clientReceiptMs: number;
  readonly routerReceiptMs: number;
}

export type Receipt = Written | Deleted | Failure;

/** `lines` holds "\n<id> <stamp> <fingerprint> <result>" per receipt, oldest first. */
interface Ledger {
  lines: string;
  /** The highest stamp that has been dropped. */
  forgottenMs: number;
}

type Packed = ["w", string, string?] | ["d"] | ["f", FailureCode, string];

const DETAIL_CHARS = 200;
const REFUSAL = ' ["f",';

/**
 * A key's recent writes. They are kept as one string, because a busy key has a thousand of them and a string
 * costs little to copy, store and search. Stamps look like times, but only their order matters for safety.
 */
export class Receipts {
  #stampMs: number;
  readonly #ledgers: Record<Tag["owner"], Ledger>;

  /** A key with no receipts may have lost them in a purge, which covered every stamp below `purgedMs`. */
  constructor(packed: string, purgedMs: number) {
    const [head = "", client = "", router = ""] = packed.split("\t");
    const [stampMs = purgedMs, clientMs = purgedMs, routerMs = purgedMs] = head ? head.split(" ").map(Number) : [];
    this.#stampMs = stampMs;
    this.#ledgers = {
      client: { lines: client, forgottenMs: clientMs },
      router: { lines: router, forgottenMs: routerMs },
    };
  }

  /** The stamp of a packed string's latest round. */
  static stampOf(packed: string): number {
    return Number.parseInt(packed, 10) || 0;
  }

  /** Takes a router's receipt out of a packed string, without counting it as forgotten. */
  static without(packed: string, { id }: Tag): string {
    const start = packed.indexOf(`\n${id} `, packed.lastIndexOf("\t"));
    return start < 0 ? packed : packed.slice(0, start) + packed.slice(endOfLine(packed, start));
  }

  /** Sets and returns the stamp of the receipts that follow, which is above everything forgotten. */
  stamp(atLeastMs: number): number {
    const { client, router } = this.#ledgers;
    this.#stampMs = Math.max(this.#stampMs, Math.ceil(atLeastMs), client.forgottenMs + 1, router.forgottenMs + 1);
    return this.#stampMs;
  }

  /** The result of an earlier attempt, "forgotten" if there may have been one, or null if there was none. */
  find(tag: Tag): Receipt | "forgotten" | null {
    const { lines, forgottenMs } = this.#ledgers[tag.owner];
    const start = lines.indexOf(`\n${tag.id} `);
    if (start < 0) return tag.sinceMs !== null && tag.sinceMs <= forgottenMs ? "forgotten" : null;
    const line = lines.slice(start, endOfLine(lines, start));
    if (line.split(" ", 3)[2] !== tag.fingerprint) {
      return failure("id_reused", "This Idempotency-Key was already used for a different request.");
    }
    return unpack(JSON.parse(line.slice(line.indexOf(" [") + 1)));
  }

  add(tag: Tag, receipt: Receipt): void {
    const stamp = this.stamp(tag.sinceMs ?? 0).toString(36);
    this.#ledgers[tag.owner].lines += `\n${tag.id} ${stamp} ${tag.fingerprint} ${JSON.stringify(pack(receipt))}`;
  }

  /** From now on, an attempt that has no receipt here cannot rule out that it once had one. */
  doubtAll(): void {
    for (const ledger of Object.values(this.#ledgers)) ledger.forgottenMs = this.#stampMs;
  }

  /** Drops what is too old or too many, and packs the rest. */
  close(nowMs: number, tuning: Retention): string {
    const { client, router } = this.#ledgers;
    prune(client, nowMs - tuning.clientReceiptMs, tuning.receiptsPerKey);
    prune(router, nowMs - tuning.routerReceiptMs, tuning.receiptsPerKey);
    return `${this.#stampMs} ${client.forgottenMs} ${router.forgottenMs}\t${client.lines}\t${router.lines}`;
  }
}

function prune(ledger: Ledger, oldestMs: number, most: number): void {
  const { lines } = ledger;
  // Refusals are not writes, so they get room of their own and do not push a write's receipt out early.
  let excess = occurrences(lines, "\n") - most - Math.min(most, occurrences(lines, REFUSAL));
  let start = 0;
  while (start < lines.length) {
    const stampAt = lines.indexOf(" ", start) + 1;
    const stampMs = Number.parseInt(lines.slice(stampAt, lines.indexOf(" ", stampAt)), 36);
    if (excess <= 0 && stampMs >= oldestMs) break;
    const end = endOfLine(lines, start);
    ledger.forgottenMs = Math.max(ledger.forgottenMs, stampMs);
    excess -= 1;
    start = end;
  }
  ledger.lines = lines.slice(start);
}

function endOfLine(lines: string, start: number): number {
  const end = lines.indexOf("\n", start + 1);
  return end < 0 ? lines.length : end;
}

function occurrences(text: string, part: string): number {
  let total = 0;
  for (let at = text.indexOf(part); at >= 0; at = text.indexOf(part, at + 1)) total += 1;
  return total;
}

function pack(receipt: Receipt): Packed {
  if (receipt.kind === "deleted") return ["d"];
  if (receipt.kind === "failed") return ["f", receipt.code, receipt.detail.slice(0, DETAIL_CHARS)];
  return receipt.counter === undefined ? ["w", receipt.version] : ["w", receipt.version, receipt.counter];
}

function unpack(packed: Packed): Receipt {
  if (packed[0] === "d") return { kind: "deleted" };
  if (packed[0] === "f") return failure(packed[1], packed[2]);
  const [, version, counter] = packed;
  return counter === undefined ? { kind: "written", version } : { kind: "written", version, counter };
}
