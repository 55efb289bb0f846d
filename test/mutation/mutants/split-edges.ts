import type { Mutants } from "../mutant.ts";

const VOTER = "nodes/voter.ts";
const RECORDS = "nodes/replica/records.ts";
const SPLITTING = "nodes/coordinator/splitting.ts";
const DIRECTORY = "proposer/directory.ts";
const SEARCH = "proposer/search.ts";
const ROUTING = "simulation/scenarios/split-routing.test.ts";
const REDIVIDED = "simulation/scenarios/redivided.test.ts";
const EDGES = "simulation/scenarios/split-edges.test.ts";

export const MUTANTS: Mutants = {
  "purge-before-split": {
    fault: "Purges that keep coming due put a split off for ever",
    rewrites: [["nodes/coordinator/check.ts", "improves(facts.epoch, unpurged)", "improves(facts.epoch, best)"]],
    killedBy: ["simulation/scenarios/split-purges.test.ts", "a split is not put off by a purge that is due"],
  },
  "ancestors-never-asked": {
    fault: "A router waits for a silent shard that has yet to be split off",
    rewrites: [[DIRECTORY, "ancestorsOf({ shard, shards })", "[]"]],
    killedBy: [ROUTING, "it finds a parent other than the first shard"],
  },
  "wrong-guess-kept": {
    fault: "A router gives up a guess and makes it again, without a pause",
    rewrites: [[DIRECTORY, "    this.#unborn.add(shard);\n    return true;", "    return true;"]],
    killedBy: [ROUTING, "it gives up soon when the owner is out of reach too"],
  },
  "impossible-count-still-guessed": {
    fault: "A router goes on guessing by a count that was refused",
    rewrites: [[DIRECTORY, "declared % (this.formedShards ?? 1) === 0", "true"]],
    killedBy: [ROUTING, "it stops guessing by a count"],
  },
  "parent-sends-moved-key": {
    fault: "A watcher is sent a key that no place of its position stands for, and misses the reset that it needs",
    rewrites: [["store/watch/watch.ts", "isIn(place.share, key) && ", ""]],
    killedBy: ["simulation/scenarios/split-watches.test.ts", "keeps no key from a first page that the split overtook"],
  },
  "undone-child-never-refilled": {
    fault: "A child that a recovery has undone refuses its parent's carry, so the split never ends",
    rewrites: [[VOTER, " || isUndoneBy(epoch, ownEpoch)", ""]],
    killedBy: [EDGES, "is made again, without what it held"],
  },
  "unborn-child-shows-parent": {
    fault: "A node that is being filled shows its parent's epoch as its own",
    rewrites: [[VOTER, "epoch?.shard === this.#shard ? epoch : null", "epoch"]],
    killedBy: [EDGES, "shows no epoch to a router that guesses"],
  },
  "unborn-child-misses-purge": {
    fault: "A node that was filled before a purge brings a deleted key back",
    rewrites: [
      ["nodes/replica/replica.ts", '=== "outside" && previous', '=== "outside" && !!this.#voter.ownEpoch && previous'],
    ],
    killedBy: [EDGES, "does not bring back a key that was purged since"],
  },
  "shed-keys-still-counted": {
    fault: "A parent counts the keys that it has dropped",
    rewrites: [[RECORDS, "this.#totals.liveKeys - live", "this.#totals.liveKeys"]],
    killedBy: [EDGES, "counts only the keys that it kept"],
  },
  "shed-leaves-staged-value": {
    fault: "A moved key's staged value stays in the parent for ever",
    rewrites: [[RECORDS, "if (view.record?.intent) this.#host.sql", "if (false) this.#host.sql"]],
    killedBy: [EDGES, "drops the large value that a moved key had staged"],
  },
  "shed-only-once": {
    fault: "A second split drops no rows",
    rewrites: [["nodes/replica/shedder.ts", "shards === epoch.config.shards ?", "shards > 1 ?"]],
    killedBy: [EDGES, "drops rows again after a later split"],
  },
  "child-is-sent-every-key": {
    fault: "A child is carried the whole of its parent",
    rewrites: [["nodes/replica/outbound.ts", "share ?? shareOf(epoch)", "shareOf(epoch)"]],
    killedBy: [EDGES, "is sent only its share"],
  },
  "list-repeats-moved-key": {
    fault: "A list has a key from the parent before the split, and from the child after it",
    rewrites: [["store/lists/scan.ts", "session.shardOf(key) === epoch.shard", "true"]],
    killedBy: [EDGES, "lists each key once when the parent answers before the split"],
  },
  "stale-read-not-rerouted": {
    fault: "A stale read of a key that has moved fails",
    rewrites: [["store/stale.ts", "answer === ELSEWHERE", "false"]],
    killedBy: [EDGES, "takes a stale read to the child"],
  },
  "recovery-finds-one-split": {
    fault: "A survivor that missed two splits takes back the second child's keys",
    rewrites: [[SPLITTING, "from = split.shared.config.shards;", "break;"]],
    killedBy: [EDGES, "finds both of two splits that the survivor missed"],
  },
  "position-forgets-shares": {
    fault: "An id that was given out after a split gives a reset",
    rewrites: [["store/watch/position.ts", "share.shards === formedShards", "true"]],
    killedBy: [EDGES, "watches a child that has had fewer epochs than its parent"],
  },
  "vouches-for-whole-feed": {
    fault: "A watcher that resumes from a short id skips what its anchor lacks",
    rewrites: [["store/watch/vouching.ts", "report.replica.delivered[anchor] ?? 0", "report.replica.head"]],
    killedBy: [EDGES, "resumes with a write that its one replica lacks"],
  },
  "child-takes-later-epoch": {
    fault: "A watcher takes its parent's later epoch into a child, and misses the child's writes",
    rewrites: [["store/watch/place.ts", "scan?.after === null) return", "false) return"]],
    killedBy: [EDGES, "watches a child that has had fewer epochs than its parent"],
  },
  "destroyed-child-remembered": {
    fault: "A router goes on asking a child of a store that was destroyed",
    rewrites: [[SEARCH, "memory.directory.forget(shard);", ";"]],
    killedBy: [REDIVIDED, "and formed again with"],
  },
  "dead-end-only-rerouted": {
    fault: "A router that knows no owner of a key sends it to the same shard for ever, and asks nobody",
    rewrites: [["proposer/round.ts", "? DEAD_END : MISROUTED", "? MISROUTED : MISROUTED"]],
    killedBy: [REDIVIDED, "that is undone, and made into"],
  },
  "formed-count-of-any-epoch": {
    fault: "A router goes by the count that a destroyed store was formed with",
    rewrites: [[DIRECTORY, "b.number - a.number", "a.number - b.number"]],
    killedBy: [REDIVIDED, "and formed again with"],
  },
  "fresh-watcher-keeps-old-shares": {
    fault: "A watcher follows the shards of a destroyed store, and misses the keys of the new store's others",
    rewrites: [["store/watch/place.ts", "if (isFresh) return ![", "if (isFresh) return false && !["]],
    killedBy: [REDIVIDED, "and formed again with"],
  },
  "prefix-watched-with-a-hole": {
    fault: "A watcher follows remembered shards that do not own all keys between them",
    rewrites: [["store/watch/shards.ts", "isFresh || ownEveryKey(epochs)", "true"]],
    killedBy: [REDIVIDED, "watches every key under a prefix"],
  },
  "key-watched-in-a-hole": {
    fault: "A watcher follows a remembered shard that does not own its key",
    rewrites: [["store/watch/shards.ts", "isFresh || owns(found.epoch, filter.key)", "true"]],
    killedBy: [REDIVIDED, "watches a key in the hole"],
  },
  "refusal-counts-vanished-shards": {
    fault: "A router refuses the declared count because of a shard of a destroyed store",
    rewrites: [["proposer/session.ts", "return this.shards.flatMap(", "return [0, 1, 2, 3].flatMap("]],
    killedBy: [REDIVIDED, "checks the store"],
  },
  "founders-ancestor-unheard": {
    fault: "A router that has only guessed at a shard ignores the parent that the founder names.",
    rewrites: [[SEARCH, "if (!ancestor ||", "if (!ancestor || !known ||"]],
    killedBy: [ROUTING, "it takes the founder's word for a parent"],
  },
  "unborn-shards-coordinators-all-awaited": {
    fault: "A router that has found the parent still waits for each silent coordinator of its wrong guess.",
    rewrites: [["proposer/checks.ts", " || !session.shards.includes(shard)", ""]],
    killedBy: [ROUTING, "it takes the founder's word for a parent"],
  },
  "stale-founder-believed": {
    fault: "A founder that missed a split sends a router from the owner to a parent that is away.",
    rewrites: [[SEARCH, "if (!couldSplit || memory.epoch(shard)) return true;", "return true;"]],
    killedBy: [ROUTING, "it keeps a right guess through a blip"],
  },
  "parents-coordinators-unasked": {
    fault: "After a wrong guess, a router looks for the parent only where it is declared.",
    rewrites: [[SEARCH, "if (isFound()) return;", "return;"]],
    killedBy: [ROUTING, "it asks the parent's coordinators"],
  },
  "watcher-awaits-destroyed-child": {
    fault: "A watcher waits for ever for a child of a store that was destroyed",
    rewrites: [["store/watch/feeds.ts", " && answer !== ELSEWHERE", ""]],
    killedBy: [REDIVIDED, "resets a watcher that was following a child"],
  },
};
