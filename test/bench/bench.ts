import type { WorkloadName } from "./load/workloads.ts";
import type { SubjectName } from "./subjects/roster.ts";
import type { Subject } from "./subjects/subject.ts";

export interface Settings {
  /** The length of one timed run. */
  readonly seconds: number;
  readonly rounds: number;
  /** The smaller of the two stores that are compared. The larger holds ten times as many. */
  readonly keys: number;
  readonly workload?: readonly WorkloadName[];
  readonly subjects?: readonly SubjectName[];
}

/** Resolves with blocks of Markdown. */
export type Part = (bench: Bench) => Promise<string[]>;

/** What the parts of one run share. */
export class Bench {
  readonly settings: Settings;
  readonly #shared = new Map<string, Subject>();

  constructor(settings: Settings) {
    this.settings = settings;
  }

  /** Starts and prepares a subject the first time that a part asks for it, and keeps it to the end. */
  async shared<S extends Subject>(name: string, start: () => Promise<S>, prepare: (subject: S) => Promise<void>) {
    if (!this.#shared.has(name)) {
      const subject = await start();
      await prepare(subject).catch((error) => subject.stop().then(() => Promise.reject(error)));
      this.#shared.set(name, subject);
    }
    return this.#shared.get(name) as S;
  }

  /** Measures each subject once a round, and starts each round with another. Gives the results by subject. */
  async interleave<S, R>(subjects: readonly S[], measure: (subject: S, round: number) => Promise<R>): Promise<R[][]> {
    const results = subjects.map((): R[] => []);
    for (let round = 0; round < this.settings.rounds; round++) {
      for (let turn = 0; turn < subjects.length; turn++) {
        const index = (round + turn) % subjects.length;
        results[index].push(await measure(subjects[index], round));
      }
    }
    return results;
  }

  async close(): Promise<void> {
    await Promise.all(Array.from(this.#shared.values(), (subject) => subject.stop()));
  }
}

/** For a subject that only one part uses. */
export async function withSubject<S extends Subject, R>(starting: Promise<S>, use: (subject: S) => Promise<R>) {
  const subject = await starting;
  try {
    return await use(subject);
  } finally {
    await subject.stop();
  }
}
