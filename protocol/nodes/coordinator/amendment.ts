import type { Amendment, Epoch, EpochChange } from "../../epochs/epoch.ts";

const REASONS = {
  announced: "about to close for a restore",
  closed: "closed for a restore",
  loading: "began loading a backup",
  done: "restored from a backup",
};

/** The successor, with what a restore has asked for. */
export function amended(next: Epoch, { restore }: Amendment): Epoch {
  const { restore: _, ...rest } = next;
  const number = Math.max(next.number, restore?.epoch ?? 0);
  const reason = restore ? REASONS[restore.stage] : "not restored, as it was not empty";
  return {
    ...rest,
    number,
    ...(restore && { restore }),
    // Watchers start afresh, as after a recovery.
    ...(restore?.stage === "done" && { recovered: number }),
    history: next.history.with(-1, { ...(next.history.at(-1) as EpochChange), epoch: number, reason }),
  };
}
