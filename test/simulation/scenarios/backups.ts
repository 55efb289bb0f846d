// A backup or a restore, one step at a time.

import { shardOf } from "../../../protocol/values/keys.ts";
import { textOf } from "../translate.ts";

/** One key of each of two shards. */
export const [X, Y] = [0, 1].map((shard) => [..."abcdefgh"].find((key) => shardOf(key, 2) === shard));

const MOST_STEPS = 60;

export function backupBy(store) {
  const backup = {
    cursor: null,
    lines: [],
    startsOver: [],
    async step() {
      const { saved, cursor, startsOver } = await store.request((router) => router.backUp(backup.cursor));
      if (startsOver) backup.startsOver.push(startsOver);
      backup.lines = [...(startsOver ? [] : backup.lines), ...saved];
      backup.cursor = cursor;
    },
    /** Stops before the step that first tries to end the backup. */
    async scan() {
      do await backup.step();
      while (backup.cursor.scan !== null);
      return backup;
    },
    /** The values, by key. */
    async finish() {
      for (let left = MOST_STEPS; left > 0; left--) {
        await backup.step();
        if (backup.cursor !== null) continue;
        const last = new Map(backup.lines.map(({ key, entry }) => [key, entry]));
        return Object.fromEntries([...last].flatMap(([key, entry]) => (entry ? [[key, textOf(entry.value)]] : [])));
      }
      throw new Error("The backup does not end.");
    },
  };
  return backup;
}

export function restoreBy(store, lines, id = "backup") {
  const lastVersion =
    lines
      .map(({ version }) => version ?? "")
      .sort()
      .at(-1) || null;
  const restore = {
    begin: () => store.request((router) => router.beginRestore({ id, mode: "consensus", lastVersion })),
    load: (from = 0, until = lines.length) =>
      store.request((router) => router.load(id, from, lines.slice(from, until))),
    finish: () => store.request((router) => router.finishRestore(id)),
    async run() {
      if ((await restore.begin()).kind === "loading") await restore.load();
      await restore.finish();
    },
  };
  return restore;
}
