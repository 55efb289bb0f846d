import { setTimeout as sleep } from "node:timers/promises";
import { replica, THREE } from "../../workerd/deployment.ts";
import { type Part, withSubject } from "../bench.ts";
import { figure, median, ms, NO_TARGET, table, target, times } from "../figures.ts";
import { fill, probe } from "../load/drive.ts";
import { failuresIn, type Tally } from "../load/tally.ts";
import { Etcd } from "../subjects/etcd.ts";
import { available, ROSTER } from "../subjects/roster.ts";
import type { Subject } from "../subjects/subject.ts";
import { WITH_DRILLS } from "../subjects/workers.ts";
import { until } from "../until.ts";

const MOST_OF_ETCD = 0.2;
const MOST_OF_RELEASE = 1;

const gapsOf = (tallies: Tally[]): number[] => tallies.map(({ longestGapMs }) => longestGapMs);
const slowestOf = (tallies: Tally[]): number[] => tallies.map(({ slowestMs }) => slowestMs);

export const stall: Part = async (bench) => {
  const settleMs = 1000 * bench.settings.seconds;
  const warm = async (subject: Subject): Promise<void> => {
    await fill(subject);
    await probe(subject, () => sleep(settleMs / 2));
  };
  // Each run starts afresh, so that the router suspects no replica and has to find out.
  const hangReplica = (who: "coterie" | "release", round: number): Promise<Tally> =>
    withSubject(ROSTER[who].start({ vars: WITH_DRILLS }), async (coterie) => {
      await warm(coterie);
      const node = replica(THREE[round % THREE.length]);
      return probe(coterie, () => coterie.admin.drill("hang", { node }).then(() => sleep(settleMs)));
    });
  const killLeader = (): Promise<Tally> =>
    withSubject(Etcd.start("follower"), async (etcd) => {
      await warm(etcd);
      return probe(etcd, async () => {
        await etcd.killLeader();
        await until("etcd elects another leader", () => etcd.findLeader());
        await sleep(settleMs);
      });
    });

  const { present, notices } = available(["coterie", "release", "etcd"], bench.settings.subjects);
  const runs = await bench.interleave(present, (who, round) =>
    who === "etcd" ? killLeader() : hangReplica(who, round),
  );
  const ours = runs[present.indexOf("coterie")];
  const rows = present.map((who, index) => [
    `${ROSTER[who].title}: ${who === "etcd" ? "the leader is killed" : "a replica hangs"}`,
    gapsOf(runs[index]).map(ms).join(", "),
    slowestOf(runs[index]).map(ms).join(", "),
    figure(failuresIn(runs[index])),
    ...(who === "coterie" || ours === undefined ? NO_TARGET : verdict(ours, who, runs[index])),
  ]);
  const head = ["Fault", "Longest gap in each run", "Slowest success in each run", "Failed", "Coterie's target", "Met"];
  return [table(head, rows), ...notices];
};

/** Coterie is judged by its worst figure of any run, against the release's slowest request or etcd's median gap. */
function verdict(ours: Tally[], who: "release" | "etcd", theirs: Tally[]): string[] {
  const [most, ratio] =
    who === "release"
      ? [MOST_OF_RELEASE, Math.max(...slowestOf(ours)) / Math.max(...slowestOf(theirs))]
      : [MOST_OF_ETCD, Math.max(...slowestOf(ours), ...gapsOf(ours)) / median(gapsOf(theirs))];
  return target(`${most}× this at most (is ${times(ratio)})`, ratio <= most && failuresIn(ours) === 0);
}
