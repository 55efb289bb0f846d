import { useRef, useState } from "preact/hooks";
import { asRequestError, type RequestError } from "./api.ts";

export interface Action {
  readonly busy: boolean;
  readonly error: RequestError | null;
  /** Does nothing while an earlier run is under way, so controls need not be disabled and keep the focus. */
  run(work: () => Promise<void>): Promise<void>;
  fail(error: RequestError | null): void;
}

/** Something that a person sets off: one run at a time, with its error kept for showing. */
export function useAction(): Action {
  const running = useRef(false);
  const [busy, setBusy] = useState(false);
  const [error, fail] = useState<RequestError | null>(null);

  async function run(work: () => Promise<void>): Promise<void> {
    if (running.current) return;
    running.current = true;
    setBusy(true);
    fail(null);
    await work().catch((thrown) => fail(asRequestError(thrown)));
    running.current = false;
    setBusy(false);
  }

  return { busy, error, run, fail };
}
