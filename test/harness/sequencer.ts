import { BaseSequencer, type TestSpecification } from "vitest/node";

/** Short files that run for long. A first run goes by size, and would end on one of these with a core idle. */
const LONG = /\/(steady|controls|programs|engine|simulation)\.test\.ts$/;

export class LongFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const rank = ({ moduleId }: TestSpecification): number => (LONG.test(moduleId) ? 0 : 1);
    return (await super.sort(files)).toSorted((a, b) => rank(a) - rank(b));
  }
}
