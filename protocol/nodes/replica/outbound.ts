import { type Epoch, includes, type Member, seated } from "../../epochs/epoch.ts";
import { isIn, type Share, shareOf } from "../../epochs/shares.ts";
import type { Site } from "../../epochs/sites.ts";
import { ask } from "../../network/ask.ts";
import { forOnePass, type Host, type NodeHost, sleep } from "../../network/host.ts";
import type { Answer, Copy, Cursors, Message, PeerEnvelope, Progress } from "../../network/messages.ts";
import type { Ballot } from "../../values/ballot.ts";
import { changeBytes } from "../../values/change.ts";
import { recordBytes } from "../../values/record.ts";
import type { Cells } from "../cells.ts";
import type { Voter } from "../voter.ts";
import type { ClockWatch } from "./clock-watch.ts";
import { cursorsFor, feedName } from "./feed-names.ts";
import type { Inbound } from "./inbound.ts";
import type { PatchLog } from "./patch-log.ts";
import type { Records } from "./records.ts";

/** The worst of the peers' progress. */
export function overall(progress: Readonly<Record<string, Progress>>): Progress {
  const all = Object.values(progress);
  return all.includes("failed") ? "failed" : all.includes("more") ? "more" : "done";
}

/** Many shards split at once, and objects may share a thread. Short pages let requests in between them. */
export function pageKeys({ tuning }: Host, { formedShards }: Epoch, share?: Share): number {
  return share || formedShards ? Math.ceil(tuning.feedPageKeys / 4) : tuning.feedPageKeys;
}

/** How far a peer has followed our feed. It is certain only within `epoch`, since a peer may discard its data between two. */
interface Delivery {
  readonly epoch: number;
  readonly seq: number;
}

/** How one pass reaches its peers: directly, or through a coordinator. */
interface Line {
  readonly host: Host;
  readonly via: Site | undefined;
  /** Given if it sends only one child's keys. */
  readonly share: Share | undefined;
}

/** Peers served at once. With a quarter of a page each, this bounds the memory that a pass takes. */
const LANES = 6;

/** Enough for the replicas of all the children of one split. */
const MOST_DELIVERIES = 500;

/** A pass starts no page after this long, and no more pages than this in all. */
const PASS_MS = 500;
const PASS_PAGES = 60;

/**
 * Turns of the event loop between pages. Objects that share a thread would otherwise never let a request in, and a
 * request needs a turn for each of its rounds, in which its calls are gathered.
 */
const BREATHS = 8;

export interface Parts {
  readonly host: NodeHost;
  readonly cells: Cells;
  readonly voter: Voter;
  readonly records: Records;
  readonly log: PatchLog;
  readonly inbound: Inbound;
  readonly clockWatch: ClockWatch;
}

/** The sending end of propagation, for the background and for an epoch change's carry alike. */
export class Outbound {
  readonly #parts: Parts;
  readonly #deliveries: Map<string, Delivery>;
  /** Peers on which our patches did not fit. They get whole values next. */
  readonly #unpatchable = new Set<string>();

  constructor(parts: Parts) {
    this.#parts = parts;
    this.#deliveries = new Map(parts.cells.get<[string, Delivery][]>("deliveries"));
  }

  get delivered(): Cursors {
    const { epoch } = this.#parts.voter;
    const known = Object.fromEntries(Array.from(this.#deliveries, ([incarnation, { seq }]) => [incarnation, seq]));
    for (const peer of epoch ? seated(epoch.replicas) : []) {
      const incarnation = peer.incarnation ?? "";
      known[incarnation] = this.#pastClean(known[incarnation] ?? 0);
    }
    return known;
  }

  /**
   * Whether background work owes a member anything. What is pending will probably reach it without us. But a watcher
   * that changes replica starts from the member's cursor, so that is moved on now and then.
   */
  owes(epoch: Epoch, peer: Member): boolean {
    const { records, host } = this.#parts;
    const { watermark, dirtySeq } = records.checkpoint;
    const delivery = this.#deliveries.get(peer.incarnation ?? "");
    const seq = delivery?.epoch === epoch.number ? delivery.seq : 0;
    return seq < dirtySeq || watermark - seq >= host.tuning.checkpointChanges;
  }

  /** How far a member holds the feed, given that it does up to `cursor`. */
  heldBy(epoch: Epoch, member: Member, cursor: number): number {
    return this.#pastClean(Math.max(cursor, this.#certainSeq(epoch, member) ?? 0));
  }

  /** Sends the feed to each peer for a bounded while. Answers for each peer by name. */
  async pass(epoch: Epoch, peers: readonly Member[], via?: Site, share?: Share): Promise<Record<string, Progress>> {
    const { host, voter, cells } = this.#parts;
    const queue = peers.filter((peer) => peer.incarnation !== voter.incarnation && this.#isBehind(epoch, peer, share));
    const byPeer: Record<string, Progress> = Object.fromEntries(peers.map(({ name }) => [name, "done"]));
    if (queue.length === 0) return byPeer;
    const pagesEach = Math.max(2, Math.floor(PASS_PAGES / queue.length));
    const endMs = host.now() + PASS_MS;
    const line = { host: forOnePass(host), via, share };
    const lane = async (): Promise<void> => {
      for (let peer = queue.pop(); peer; peer = queue.pop()) {
        let progress: Progress = "more";
        for (let page = 0; progress === "more" && page < pagesEach && (page < 2 || host.now() < endMs); page++) {
          progress = await this.#page(line, epoch, peer);
          for (let breath = 0; progress === "more" && breath < BREATHS; breath++) await sleep(host, 1);
        }
        byPeer[peer.name] = progress;
      }
    };
    await Promise.all(Array.from({ length: Math.min(LANES, queue.length) }, lane));
    cells.set("deliveries", [...this.#deliveries].slice(-MOST_DELIVERIES));
    return byPeer;
  }

  async #page(line: Line, epoch: Epoch, peer: Member): Promise<Progress> {
    const { host, voter, records, inbound } = this.#parts;
    if (voter.epoch?.number !== epoch.number || peer.incarnation === null) return "failed";
    const { share } = line;
    const from = this.#certainSeq(epoch, peer, share);
    const delivery = feedName(peer.incarnation, share);
    const envelope = {
      epoch: epoch.number,
      source: feedName(voter.incarnation, share),
      target: peer.incarnation,
      through: 0,
      cursors: {},
    };
    if (from === null) {
      const probe = await this.#send(line, epoch, peer, { ...envelope, type: "offer", epoch, heads: [] });
      if (probe === null) return "failed";
      this.#note(epoch, delivery, probe.cursor);
      return this.#isBehind(epoch, peer, share) ? "more" : "done";
    }

    const { heads: all, through } = records.feed(from, pageKeys(host, epoch, share));
    const sent = share ?? shareOf(epoch);
    const heads = all.filter(({ key }) => isIn(sent, key));
    const isLast = through === records.totals.seq;
    // Whoever holds all that we hold also holds all that we have been sent.
    const whole: PeerEnvelope = { ...envelope, through, cursors: isLast ? cursorsFor(inbound.cursors, share) : {} };
    const offer = await this.#send(line, epoch, peer, { ...whole, type: "offer", heads });
    if (offer === null) return "failed";

    const copies: Copy[] = [];
    let reach = whole;
    let bytes = 0;
    for (const [index, held] of offer.wants) {
      const head = heads[index];
      if (head && bytes >= host.tuning.pageBytes / 4) {
        reach = { ...envelope, through: head.seq - 1 };
        break;
      }
      const copy = head && this.#copyOf(head.key, held, envelope.target);
      if (copy) bytes += copy.bytes;
      if (copy) copies.push(copy.copy);
    }
    if (offer.wants.length > 0) {
      const reply = await this.#send(line, epoch, peer, { ...reach, type: "copy", copies });
      if (reply === null) return "failed";
      if (!reply.complete) {
        this.#unpatchable.add(envelope.target);
        return "more";
      }
      this.#unpatchable.delete(envelope.target);
    }
    this.#note(epoch, delivery, Math.max(reach.through, offer.cursor));
    return isLast && reach === whole ? "done" : "more";
  }

  /** Null if the key has been purged since it was offered. */
  #copyOf(key: string, held: Ballot, target: string): { copy: Copy; bytes: number } | null {
    const { host, records, log } = this.#parts;
    const slot = records.get(key);
    const record = records.wholeRecord(slot);
    if (slot === null || record === null) return null;
    const { settled } = slot.view;
    const size = record.entry?.size ?? 0;
    const mayPatch = size > host.tuning.inlineBytes && !this.#unpatchable.has(target);
    const deltas = mayPatch ? log.between(key, held, record.ballot) : null;
    host.trace(deltas ? "propagation.patched" : "propagation.copied");
    if (deltas === null) return { copy: { key, settled, record }, bytes: recordBytes(record) };
    // Each patch makes the peer work through the whole value.
    const bytes = deltas.reduce((total, { change }) => total + size + changeBytes(change.steps), 0);
    return { copy: { key, settled, deltas }, bytes };
  }

  /** Null unless the peer served the message and we are still in the epoch. */
  async #send<R extends Message<"offer" | "copy">>(
    line: Line,
    epoch: Epoch,
    peer: Member,
    request: R,
  ): Promise<Extract<Answer<R["type"]>, { refused?: undefined }> | null> {
    const { host, voter } = this.#parts;
    const timeoutMs = host.tuning.pollTimeoutMs * (request.type === "copy" ? 3 : 1);
    const reply = (await (line.via
      ? ask(line.host, line.via, { type: "relay", to: peer, request }, timeoutMs)
      : ask(line.host, peer, request, timeoutMs))) as Answer<"relay"> | undefined;
    if (reply?.refused) voter.adopt(reply.news);
    if (!reply || reply.refused || voter.epoch?.number !== epoch.number) return null;
    return reply as Extract<Answer<R["type"]>, { refused?: undefined }>;
  }

  #isBehind(epoch: Epoch, peer: Member, share?: Share): boolean {
    return (
      this.#certainSeq(epoch, peer, share) !== this.#parts.records.totals.seq || (!share && this.owes(epoch, peer))
    );
  }

  #certainSeq(epoch: Epoch, { name, incarnation }: Member, share?: Share): number | null {
    const delivery = this.#deliveries.get(feedName(incarnation ?? "", share));
    if (delivery?.epoch !== epoch.number) return null;
    return includes(epoch.replicas, name, incarnation) ? this.#pastClean(delivery.seq) : delivery.seq;
  }

  /** A member that holds the feed up to here also holds the records after it that reached every replica. */
  #pastClean(seq: number): number {
    const { watermark, dirtySeq } = this.#parts.records.checkpoint;
    return seq >= dirtySeq ? Math.max(seq, watermark) : seq;
  }

  #note(epoch: Epoch, target: string, seq: number): void {
    const earlier = this.#deliveries.get(target);
    // Deleting first keeps the map in order of last use, which is how it is cut down.
    this.#deliveries.delete(target);
    this.#deliveries.set(target, {
      epoch: epoch.number,
      seq: Math.max(seq, earlier?.epoch === epoch.number ? earlier.seq : 0),
    });
  }
}
