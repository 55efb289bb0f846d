import { join } from "node:path";
import type { ClusterOptions } from "../../harness/cluster.ts";
import { RELEASE, unpackRelease } from "../../release/release.ts";
import { Etcd, etcdVersion, NO_ETCD } from "./etcd.ts";
import type { Subject } from "./subject.ts";
import { startBareCopies, startCoterie, startSingleObject } from "./workers.ts";

interface Entry {
  readonly title: string;
  start(): Promise<Subject>;
  /** A notice, if it cannot run here. */
  whyAbsent?(): string | undefined;
}

export const ROSTER = {
  coterie: { title: "Coterie", start: startCoterie },
  unmerged: {
    title: "Merging off",
    start: (options?: ClusterOptions) =>
      startCoterie({ ...options, vars: { ...options?.vars, COTERIE_MERGE_CALLS: "off" } }),
  },
  release: {
    title: "First release",
    start: (options?: ClusterOptions) => startCoterie({ ...options, entry: join(RELEASE, "worker/index.ts") }),
    whyAbsent: () => (unpackRelease() ? undefined : "git has no copy of the first release, so it is skipped."),
  },
  object: { title: "One object", start: startSingleObject },
  bare: { title: "Bare copies", start: startBareCopies },
  etcd: { title: "etcd", start: () => Etcd.start("leader"), whyAbsent: () => (etcdVersion() ? undefined : NO_ETCD) },
} satisfies Record<string, Entry>;

export type SubjectName = keyof typeof ROSTER;

export const SUBJECT_NAMES = Object.keys(ROSTER) as SubjectName[];

/** Those of a part's subjects that were chosen and can run, and a notice for each that cannot. */
export function available<Name extends SubjectName>(names: readonly Name[], chosen: readonly SubjectName[] = names) {
  const present: Name[] = [];
  const notices: string[] = [];
  for (const name of names.filter((name) => chosen.includes(name))) {
    const notice = (ROSTER[name] as Entry).whyAbsent?.();
    if (notice === undefined) present.push(name);
    else notices.push(notice);
  }
  return { present, notices };
}
