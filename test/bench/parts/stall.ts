import { setTimeout as sleep } from "node:timers/promises";
import { replica, THREE } from "../../workerd/deployment.ts";
import { type Part, withSubject } from "../bench.ts";
import { figure, median, ms, NO_TARGET, table, target, times } from "../figures.ts";
import { fill, probe } from "../load/drive.ts";
import { failuresIn, type Tally } from "../load/tally.ts";
import { Etcd, etcdVersion, NO_ETCD } from "../subjects/etcd.ts";
import type { Subject } from "../subjects/subject.ts";
import { startCoterie, WITH_DRILLS } from "../subjects/workers.ts";
import { until } from "../until.ts";

const MOST_OF_ETCD = 0.2;

export const stall: Part = async (bench) => {
  const settleMs = 1000 * bench.settings.seconds;
  const warm = async (subject: Subject): Promise<void> => {
    await fill(subject);
    await probe(subject, () => sleep(settleMs / 2));
  };
  // Each run starts afresh, so that the router suspects no replica and has to find out.
  const hangReplica = (round: number): Promise<Tally> =>
    withSubject(startCoterie({ vars: WITH_DRILLS }), async (coterie) => {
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

  const faults = etcdVersion() === undefined ? [hangReplica] : [hangReplica, killLeader];
  const [ours, theirs] = await bench.interleave(faults, (fault, round) => fault(round));
  const gapsOf = (tallies: Tally[]): number[] => tallies.map(({ longestGapMs }) => longestGapMs);
  const slowestOf = (tallies: Tally[]): number => Math.max(...tallies.map(({ slowestMs }) => slowestMs));

  // Coterie is judged by its worst figure of any run, and etcd by its median gap.
  const ratio = theirs && Math.max(slowestOf(ours), ...gapsOf(ours)) / median(gapsOf(theirs));
  const text = ratio && `${MOST_OF_ETCD}× etcd's at most (is ${times(ratio)})`;
  const verdict = text ? target(text, ratio <= MOST_OF_ETCD && failuresIn(ours) === 0) : NO_TARGET;
  const cells = (tallies: Tally[]): string[] => [
    gapsOf(tallies).map(ms).join(", "),
    ms(slowestOf(tallies)),
    figure(failuresIn(tallies)),
  ];
  const rows = [["Coterie: a replica hangs", ...cells(ours), ...verdict]];
  if (theirs) rows.push(["etcd: the leader is killed", ...cells(theirs), ...NO_TARGET]);
  const head = ["Fault", "Longest gap in each run", "Slowest success", "Failed", "Target", "Met"];
  return [table(head, rows), ...(theirs ? [] : [NO_ETCD])];
};
