import { Deadline } from "./deadline.ts";

/**
 * A generator queues `return` behind a `next` that is waiting, which for a watch may be for ever. This one first aborts
 * the signal that it gave to `produce`, and the waiting `next` ends as done.
 */
export function interruptible<T>(
  outer: AbortSignal | undefined,
  produce: (signal: AbortSignal) => AsyncGenerator<T, void>,
): AsyncGenerator<T, void> {
  let scope: Deadline | undefined;
  let left = false;

  async function* run(): AsyncGenerator<T, void> {
    scope = new Deadline(outer);
    try {
      yield* produce(scope.signal);
    } catch (error) {
      if (!left) throw error;
    } finally {
      scope.end();
    }
  }

  const generator = run();
  const finish = generator.return.bind(generator);
  generator.return = (value) => {
    left = true;
    scope?.abort();
    return finish(value);
  };
  generator.throw = (error) => generator.return().then(() => Promise.reject(error));
  return generator;
}
