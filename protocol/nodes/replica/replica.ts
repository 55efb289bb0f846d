import { termsOf } from "../../epochs/config.ts";
import { type Epoch, isClosed, leaseMsOf } from "../../epochs/epoch.ts";
import { strayKeyIn } from "../../epochs/shares.ts";
import type { Site } from "../../epochs/sites.ts";
import { messageOf } from "../../network/call-errors.ts";
import type { Cancel, Node, NodeHost } from "../../network/host.ts";
import type {
  Answer,
  DataReply,
  DataType,
  Message,
  Notice,
  Refusal,
  ReplicaReport,
  Reply,
  Request,
  Served,
  View,
} from "../../network/messages.ts";
import { isBoundToEpoch } from "../../network/messages.ts";
import { assert } from "../../values/failure.ts";
import { isUserKey } from "../../values/keys.ts";
import { storedCells } from "../cells.ts";
import { type OnAdopt, Voter } from "../voter.ts";
import { Acceptor } from "./acceptor.ts";
import { ClockWatch } from "./clock-watch.ts";
import { Hold } from "./hold.ts";
import { Inbound } from "./inbound.ts";
import { Grants } from "./leases/grants.ts";
import { LocalReads } from "./leases/local-reads.ts";
import { Outbound, overall } from "./outbound.ts";
import { PatchLog } from "./patch-log.ts";
import { TURNS } from "./pending.ts";
import { garbage } from "./purge.ts";
import { hints, liveMarks, marks, staleView, survey } from "./queries.ts";
import { Records } from "./records.ts";
import { Room } from "./room.ts";
import { scan } from "./scan.ts";
import { LAYOUT } from "./schema.ts";
import { Settler } from "./settler.ts";
import { Upkeep } from "./upkeep.ts";

/** A spent quota fails writes and no poll, so status shows a failed write for this long. */
const ERROR_SHOWN_MS = 60_000;

/** Holds one shard's records. This class decides who may be served; `Acceptor` decides what they are told. */
export class Replica implements Node {
  readonly #site: Site;
  readonly #host: NodeHost;
  readonly #voter: Voter;
  readonly #records: Records;
  readonly #acceptor: Acceptor;
  readonly #inbound: Inbound;
  readonly #outbound: Outbound;
  readonly #upkeep: Upkeep;
  readonly #grants: Grants;
  readonly #localReads: LocalReads;
  readonly #room: Room;
  readonly #hold: Hold;
  readonly #clockWatch: ClockWatch;
  #cancelWait: Cancel | undefined;
  #calls = 0;
  #checkedMs = Number.NEGATIVE_INFINITY;
  #error: { readonly message: string; readonly atMs: number } | null = null;

  constructor(site: Site, host: NodeHost) {
    const cells = storedCells(host.sql, LAYOUT);
    const log = new PatchLog(host);
    this.#site = site;
    this.#host = host;
    this.#room = new Room(host);
    this.#hold = new Hold(host);
    this.#clockWatch = new ClockWatch(host, cells);
    this.#voter = new Voter(site.name, host, cells, this.#onAdopt);
    this.#records = new Records(host, cells, () => this.#voter.epoch);
    this.#acceptor = new Acceptor(host, this.#records, log);
    this.#inbound = new Inbound(cells, this.#records, this.#acceptor);
    const parts = {
      host,
      cells,
      log,
      voter: this.#voter,
      records: this.#records,
      inbound: this.#inbound,
      clockWatch: this.#clockWatch,
    };
    this.#outbound = new Outbound(parts);
    this.#grants = new Grants(parts, this.#outbound);
    this.#localReads = new LocalReads(site.name, parts);
    this.#upkeep = new Upkeep(site, parts, this.#outbound, new Settler(cells, this.#records, this.#acceptor));
  }

  handle(request: Request): Reply<Request> | Promise<Reply<Request>> {
    switch (request.type) {
      case "read":
      case "speculate":
      case "accept":
      case "store":
      case "scan":
      case "hints":
      case "grant":
      case "bar":
      case "survey":
        return this.#admit(request) as Reply<Request>;
      case "settle":
        return this.#write(() => this.#settle(request));
      case "offer":
      case "copy":
        return this.#receive(request);
      case "poll":
      case "seal":
      case "elect": {
        const report = this.#voter.handle(request.type === "elect" ? this.#heedingLeases(request) : request);
        if (request.type === "poll" && request.isCheck) {
          this.#checkedMs = this.#host.now();
          this.#room.tryAgain();
          this.#upkeep.resume();
          this.#awaitNotices();
        }
        return { ...report, replica: this.#report() };
      }
      case "peek":
        return { epoch: this.#voter.ownEpoch };
      case "push":
        return this.#isSource(request) ? this.#push(request) : "failed";
      case "marks":
        return this.#isSource(request) ? marks(this.#records, request) : null;
      default:
        assert(false, `a replica is not sent "${request.type}"`);
    }
  }

  delay(request: Request): Promise<void> | null {
    return this.#hold.delay(request);
  }

  alarm(): Promise<void> {
    return this.#upkeep.alarm();
  }

  #admit(request: Message<DataType>): Served<DataReply<DataType>> {
    this.#voter.adopt(request.teach);
    const epoch = this.#voter.ownEpoch;
    if (epoch === null || epoch.number < request.epoch) return { refused: "behind" };
    const news = epoch.number > request.epoch ? { news: epoch } : {};
    const refused = this.#refusal(epoch, request);
    if (refused) return { refused, ...news };
    this.#calls += 1;
    const nowMs = this.#host.now();
    const unchecked = Math.abs(nowMs - this.#checkedMs) > this.#host.tuning.checkOverdueMs;
    const body = this.#serve(epoch, request);
    if (body === null) return { refused: "unsettled", ...news };
    const served = { epoch: epoch.number, body, unchecked, nowMs, ...news };
    const local = request.local && this.#isLocal(epoch, request, body);
    return local === undefined ? served : { ...served, local };
  }

  #isLocal(epoch: Epoch, request: Message<DataType>, body: DataReply<DataType>): boolean | undefined {
    if (request.type === "scan") return this.#localReads.coverScan(epoch, request);
    return request.type === "read" ? this.#localReads.coverRead(epoch, request, body as DataReply<"read">) : undefined;
  }

  #refusal(epoch: Epoch, request: Message<DataType>): Refusal | null {
    if (isBoundToEpoch(request.type) && request.epoch !== epoch.number) return "moved";
    if (request.terms !== undefined && request.terms !== termsOf(epoch.config)) return "moved";
    if (strayKeyIn(epoch, request) !== undefined) return "elsewhere";
    if (!this.#voter.isAmong("replicas")) return "stranger";
    if (this.#voter.sealed || (!request.heedsLeases && this.#mustEndLeases(epoch, request))) return "sealed";
    if (isShutOut(epoch, request)) return "closed";
    return request.type === "read" && request.grows && this.#room.isFull ? "full" : null;
  }

  /** A router of the first release would overlook the holders, so it is served only while there are none. */
  #mustEndLeases(epoch: Epoch, request: Message<DataType>): boolean {
    const decides = request.type === "read" ? request.bid !== "" : request.type === "accept" || request.type === "scan";
    if (!decides || leaseMsOf(epoch) === null) return false;
    this.#grants.bars.barEveryone();
    return this.#grants.named().leases !== undefined;
  }

  /** A holder that is not sealed would go on answering while the next epoch took writes. */
  #heedingLeases(request: Message<"elect">): Message<"elect" | "seal"> {
    const { epoch, ballot, sealed = [] } = request;
    this.#voter.adopt(epoch);
    const { leases = [] } = this.#grants.named();
    return leases.every((holder) => sealed.includes(holder)) ? request : { type: "seal", epoch, ballot };
  }

  #serve(epoch: Epoch, request: Message<DataType>): DataReply<DataType> | null {
    const grants = this.#grants;
    switch (request.type) {
      case "read":
        if (request.settled?.length) this.#write(() => this.#settle(request));
        if (request.bid === "" && epoch.config.mode === "consensus") return this.#readStale(request);
        if (!request.items.some(({ prepare }) => prepare)) return grants.namedIn(this.#acceptor.read(epoch, request));
        return grants.namedIn(this.#write(() => this.#acceptor.read(epoch, request)));
      case "speculate":
        return this.#write(() => {
          this.#settle(request);
          const full = this.#room.isFull;
          const views = this.#acceptor.speculate(epoch, request, !(full && request.grows));
          return { views: grants.namedIn(views), full, ...grants.named() };
        });
      case "accept":
        return this.#write(() => {
          this.#settle(request);
          const items = request.items.map((item) => this.#acceptor.accept(item));
          if (items.includes("marked")) this.#upkeep.soon(epoch);
          if (request.away) grants.bars.noteAway(request.away);
          return { items, full: this.#room.isFull, ...grants.named() };
        });
      case "grant":
        return grants.grant(epoch, request);
      case "bar":
        return grants.bar(request);
      case "store":
        return this.#write(() => {
          // Nobody reads a restore's lines until a quorum has them all.
          for (const item of request.items) this.#acceptor.copy({ ...item, settled: request.loadedIn !== undefined });
          return { full: this.#room.isFull };
        });
      case "scan": {
        // It was found empty before it began to load, and a restore that is run again must not read its keys.
        if (epoch.restore?.stage === "loading") return { views: [], more: false, cuts: [] };
        const scanned = scan(this.#records, epoch, request, this.#host.now());
        return { ...scanned, views: grants.namedIn(scanned.views) };
      }
      case "survey":
        if (request.hold) this.#hold[request.hold]();
        return survey(this.#records, epoch, request);
      case "hints":
        return {
          ...hints(this.#records, epoch, request),
          incarnation: this.#voter.incarnation,
          cursors: this.#inbound.cursors,
        };
    }
  }

  #readStale(request: Message<"read">): View[] | null {
    const views = request.items.map(({ key }) => staleView(this.#host, this.#records, key));
    return views.every((view) => view !== null) ? views : null;
  }

  /** A won round stays won, so a notice holds in any epoch. */
  #settle({ settled = [] }: { readonly settled?: readonly Notice[] }): null {
    for (const notice of settled) this.#acceptor.settle(notice);
    return null;
  }

  /** Joiners and sealed replicas take copies too. A copy from another epoch could undo a purge. */
  #receive(request: Message<"offer" | "copy">): Answer<"offer" | "copy"> {
    if (typeof request.epoch !== "number") this.#voter.follow(request.epoch);
    const number = typeof request.epoch === "number" ? request.epoch : request.epoch.number;
    const { epoch, incarnation } = this.#voter;
    if (epoch === null || epoch.number < number) return { refused: "behind" };
    if (epoch.number > number) return { refused: "moved", news: epoch };
    if (incarnation !== request.target) return { refused: "stranger" };
    return this.#write(() => (request.type === "offer" ? this.#inbound.offer(request) : this.#inbound.copy(request)));
  }

  async #push({ epoch, targets, itemise, via, share }: Message<"push">): Promise<Answer<"push">> {
    const progress = await this.#outbound.pass(epoch, targets, via, share);
    // Once we have left the epoch, our failures say nothing about the links.
    return itemise && this.#voter.epoch?.number === epoch.number ? progress : overall(progress);
  }

  #isSource({ epoch, source }: Message<"push" | "marks">): boolean {
    this.#voter.follow(epoch);
    return this.#voter.epoch?.number === epoch.number && this.#voter.incarnation === source;
  }

  /** Keys are independent, so if one cannot be stored, those before it stand. */
  #write<T>(work: () => T): T {
    try {
      this.#clockWatch.note();
      const result = work();
      this.#records.saveCheckpoint();
      this.#awaitNotices();
      return result;
    } catch (error) {
      this.#error = { message: messageOf(error), atMs: this.#host.now() };
      this.#records.reload();
      this.#localReads.giveUp();
      this.#room.noteError(error);
      throw error;
    } finally {
      const changed = this.#records.changed.splice(0);
      this.#upkeep.afterWrite();
      if (changed.length > 0 && this.#voter.isAmong("replicas")) this.#host.nudge(changed);
    }
  }

  /** A timer and not an alarm, which would cost a row. It runs only while something is pending, as it keeps us awake. */
  #awaitNotices(): void {
    if (!this.#records.hasPending) {
      this.#cancelWait?.();
      this.#cancelWait = undefined;
      return;
    }
    this.#cancelWait ??= this.#host.after(this.#host.tuning.noticeWaitMs / TURNS, () => {
      this.#cancelWait = undefined;
      try {
        this.#write(() => this.#records.giveUpOverdue());
      } catch {
        // Status shows the error, and the next write or check tries again.
      }
    });
  }

  readonly #onAdopt: OnAdopt = (epoch, previous, standing) => {
    // An outsider was not carried through the purge, so it may hold values whose tombstones are gone.
    const missedPurge = standing === "outside" && previous !== null && previous.purge.epoch !== epoch.purge.epoch;
    const discards = missedPurge || standing === "retired";
    this.#inbound.enter(epoch, discards);
    try {
      if (discards) this.#records.clear();
      this.#records.leaveEpoch();
    } catch (error) {
      this.#records.reload();
      throw error;
    }
    this.#grants.leaveEpoch();
    if (missedPurge) this.#host.trace("replica.discarded", { node: this.#site.name, epoch: epoch.number });
    if (standing === "replica" && previous !== null) this.#upkeep.soon(epoch);
    else if (previous?.replicas.some(({ name }) => name === this.#site.name)) this.#upkeep.leave();
    this.#host.nudge(null);
  };

  #report(): ReplicaReport {
    const nowMs = this.#host.now();
    const error = this.#error;
    const { epoch } = this.#voter;
    return {
      nowMs,
      ...(error && Math.abs(nowMs - error.atMs) < ERROR_SHOWN_MS && { error: error.message }),
      keys: this.#records.totals.liveKeys,
      bytes: this.#host.sql.sizeBytes(),
      calls: this.#calls,
      head: this.#records.totals.seq,
      delivered: this.#outbound.delivered,
      marked: epoch !== null && liveMarks(this.#records, epoch, 1).length > 0,
      garbage: garbage(this.#host),
      ...(this.#voter.sealed && this.#grants.named()),
      ...this.#localReads.report(epoch),
    };
  }
}

/** A closed shard serves only its restore, and a restore's lines are taken only while they are wanted. */
function isShutOut(epoch: Epoch, request: Message<DataType>): boolean {
  const { restore } = epoch;
  if (request.type === "store" && request.loadedIn !== undefined) {
    return restore?.stage !== "loading" || restore.epoch !== request.loadedIn;
  }
  // A read may write back, and its ballot would outrank the key's line.
  if (restore?.stage === "loading" && request.restores === restore.backup && "items" in request) {
    return request.items.some(({ key }) => isUserKey(key));
  }
  return isClosed(epoch) && request.restores !== null && request.restores !== restore?.backup;
}
