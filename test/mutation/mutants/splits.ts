import { CONTROLS } from "../../simulation/controls/catalogue.ts";
import type { Mutants } from "../mutant.ts";

const FOUNDER = "nodes/coordinator/founder.ts";
const SPLITTING = "nodes/coordinator/splitting.ts";
const OUTBOUND = "nodes/replica/outbound.ts";
const SPLITS = "simulation/scenarios/splits.test.ts";
const WATCHES = "simulation/scenarios/split-watches.test.ts";

const WHOLE_COPY = "copy: { key, settled, record }";

export const MUTANTS: Mutants = {
  "child-forms-by-itself": {
    fault: "A shard that is still to be split off is formed empty",
    rewrites: [[FOUNDER, "formed ? shard % shards : shard", "shard"]],
    killedBy: [SPLITS, "forms no shard by itself, with the founder wiped"],
  },
  "founder-takes-present-count": {
    fault: "A founder that was wiped takes a split shard's count for the one that the store was formed with",
    rewrites: [[FOUNDER, "shards: formedShardsOf(epoch)", "shards: epoch.config.shards"]],
    killedBy: [SPLITS, "a wiped founder finds a store that is half split"],
  },
  "parent-serves-moved-key": {
    fault: "A parent serves a key that it gave away",
    rewrites: CONTROLS["parent-serves-moved-key"].rewrites,
    killedBy: [SPLITS, "is not served by its parent to a router that has not heard"],
  },
  "parent-scans-moved-key": {
    fault: "A row that has yet to be dropped is listed",
    rewrites: [["nodes/replica/scan.ts", "!owns(epoch, view.key)", "false"]],
    killedBy: [SPLITS, "is not in its parent's scans"],
  },
  "receipts-stay-behind": {
    fault: "A resend across a split is applied twice",
    rewrites: [[OUTBOUND, WHOLE_COPY, 'copy: { key, settled, record: { ...record, receipts: "" } }']],
    killedBy: [SPLITS, "has its receipts"],
  },
  "intents-stay-behind": {
    fault: "A split leaves half of a transaction",
    rewrites: [[OUTBOUND, WHOLE_COPY, "copy: { key, settled, record: { ...record, intent: null } }"]],
    killedBy: [SPLITS, "has its intent"],
  },
  "purge-stays-behind": {
    fault: "A child does not know which receipts its parent has forgotten",
    rewrites: [[SPLITTING, "inherited = { number, purge,", "inherited = { number, purge: { epoch: 0, beforeMs: 0 },"]],
    killedBy: [SPLITS, "has its parent's purge"],
  },
  "child-starts-too-low": {
    fault: "A child's first epoch is below its parent's last",
    rewrites: [["epochs/shares.ts", "...seats, birth: split", "...seats, number: 1, birth: split"]],
    killedBy: [SPLITS, "gets later versions than it had"],
  },
  "child-misses-last-writes": {
    fault: "A child has only what the warm-up brought",
    rewrites: [["nodes/coordinator/transition.ts", "heirsOf(next).map(", "heirsOf(next).slice(-1).map("]],
    killedBy: [SPLITS, "written between the warm-up and the seal"],
  },
  "shares-have-one-cursor": {
    fault: "A child that was filled for another count is taken to have everything",
    rewrites: [["nodes/replica/feed-names.ts", "return share ? `", "return false ? `"]],
    killedBy: [SPLITS, "first filled for another count"],
  },
  "recovery-undoes-split": {
    fault: "A recovered parent takes back keys that its child is serving",
    rewrites: [[SPLITTING, "if (split?.from !== from) break;", "break;"]],
    killedBy: [SPLITS, "a survivor that missed the split is recovered"],
  },
  "split-during-restore": {
    fault: "A shard splits while it is being restored",
    rewrites: [[SPLITTING, " || isClosed(next)", ""]],
    killedBy: [SPLITS, "a restore holds it back"],
  },
  "backup-ignores-split": {
    fault: "A backup goes on with a parent alone",
    rewrites: [["store/backups/sources.ts", "answer.epoch.config.shards !== this.share.shards", "false"]],
    killedBy: [SPLITS, "a backup starts over"],
  },
  "parent-keeps-rows": {
    fault: "A parent's storage never shrinks",
    rewrites: [["nodes/replica/shedder.ts", "records.shed(others);", ""]],
    killedBy: [SPLITS, "and the parent drops the rest"],
  },
  "watcher-ignores-children": {
    fault: "A watcher stays with the parent",
    rewrites: [["store/watch/watch.ts", "splits.length === 0 || !parent.hasFitted", "true"]],
    killedBy: [WATCHES, "no delete, no reset and no repeat"],
  },
  "watcher-joins-child-late": {
    fault: "A watcher skips what the child was carried",
    rewrites: [
      ["store/watch/place.ts", "return { share, epoch, cursors: {}", "return { share, epoch: epoch + 1, cursors: {}"],
    ],
    killedBy: [WATCHES, "learns of a delete that came just before it"],
  },
  "short-id-fits-any-feed": {
    fault: "A place in one replica's feed is used in its successor's",
    rewrites: [
      ["store/watch/short-id.ts", "ties.push(tieOf(epoch, feed));", 'ties.push(tieOf(epoch, ""));'],
      ["store/watch/short-id.ts", "tieOf(epoch, feeds[slot] as string)", 'tieOf(epoch, "")'],
    ],
    killedBy: [WATCHES, "once its replica has been replaced"],
  },
};
