import type { Version } from "../values/ballot.ts";
import { isRead, type Step } from "../values/change.ts";
import { failure } from "../values/failure.ts";
import type { Result } from "../values/operations.ts";
import type { Job } from "./job.ts";

const PLACE_LOST = failure(
  "overloaded",
  "The key changed too fast for this read to keep its place in the batch. Read it in a request of its own.",
);

/** What each try of a job would have answered, by the version of its signature. */
const tries = new WeakMap<Job, Map<Version, readonly Result[]>>();

/**
 * The answer, should a round with these results be won. A retry finds its writes already applied, so a get that
 * came before one of them must answer as it did in the try that applied them. The signature says which try that was.
 */
export function answerFor(job: Job, results: readonly Result[]): readonly Result[] {
  const signature = job.steps.at(-1)?.kind === "sign" ? results.at(-1) : undefined;
  if (signature === undefined) return results;
  if (signature.kind !== "written") {
    return results.map((result, index) => (isRead(job.steps[index] as Step) ? PLACE_LOST : result));
  }
  const answers = tries.get(job) ?? new Map<Version, readonly Result[]>();
  const answer = answers.get(signature.version) ?? results;
  tries.set(job, answers.set(signature.version, answer));
  return answer;
}
