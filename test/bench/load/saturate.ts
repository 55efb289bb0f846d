import type { Subject } from "../subjects/subject.ts";
import { drive } from "./drive.ts";
import type { Score } from "./tally.ts";
import { requestsOf, WORKLOADS, type Workload, type WorkloadName } from "./workloads.ts";
import { replay, wrkVersion } from "./wrk.ts";

const WRK_VERSION = wrkVersion();

export const GENERATOR = WRK_VERSION
  ? `Load comes from wrk ${WRK_VERSION}.`
  : "wrk is not on the path, so load comes from Node, which holds back the faster subjects and flatters the ratios.";

/** Keeps every connection busy with one workload, through the lightest generator that is installed. */
export async function saturate(subject: Subject, name: WorkloadName, seconds: number): Promise<Score> {
  const next = requestsOf(name, subject);
  if (WRK_VERSION === undefined) return drive(subject, { seconds }, next);
  const score = await replay(subject, seconds, next);
  const { mustNotRepeat }: Workload = WORKLOADS[name];
  if (mustNotRepeat && score.hasRepeated) throw new Error(`wrk ran out of new requests in "${name}".`);
  return score;
}
