import { useRef, useState } from "preact/hooks";
import type { DrillRequest } from "../../../../client/api.ts";
import { asRequestError, type RequestError, storePath } from "../api.ts";
import { useLoop } from "../use-loop.ts";
import type { ViewProps } from "../view.ts";

const POLL_MS = 5000;

/** What turning a switch off can do. Wiping is left to the command line, since no switch undoes it. */
export const FAULTS = {
  "Fail at once": { fault: "down" },
  "Hang without answering": { fault: "hang" },
  "Answer 500 ms late": { fault: "slow", ms: 500 },
  "Lose 30% of messages": { fault: "lossy", rate: 0.3 },
} as const satisfies Record<string, DrillRequest>;

export type FaultLabel = keyof typeof FAULTS;
type Target = Pick<DrillRequest, "node" | "region">;

export interface Drills {
  /** The fault in force on each impaired node, by name. */
  readonly faults: ReadonlyMap<string, string>;
  readonly chosen: FaultLabel;
  readonly busy: boolean;
  readonly error: RequestError | null;
  choose(label: FaultLabel): void;
  /** Impairs a target that is on, and heals one that is off. No target means every node. */
  toggle(target: Target, isOn: boolean): void;
}

export function useDrills({ api, store, active }: ViewProps, onChange: () => void): Drills {
  const path = storePath(store.name, "drills");
  const [faults, setFaults] = useState<Drills["faults"]>(new Map());
  const [chosen, choose] = useState<FaultLabel>("Fail at once");
  const [pending, setPending] = useState(0);
  const [error, setError] = useState<RequestError | null>(null);
  const queue = useRef(Promise.resolve());

  /** One call at a time, so that quick clicks land in order and an old list never undoes a switch. */
  function inTurn(call: () => Promise<void>): Promise<void> {
    const done = queue.current.then(call);
    queue.current = done.catch(() => {});
    return done;
  }

  async function readFaults(): Promise<void> {
    const answer = await api.json<{ faults: { node: string; fault: string }[] }>(path);
    setFaults(new Map(answer.faults.map(({ node, fault }) => [node, fault])));
  }

  useLoop(active, async () => {
    // The status poll already tells of a Worker that does not answer.
    await inTurn(readFaults).catch(() => {});
    return POLL_MS;
  });

  async function toggle(target: Target, isOn: boolean): Promise<void> {
    const drill: DrillRequest = { ...target, ...(isOn ? FAULTS[chosen] : { fault: "heal" }) };
    setError(null);
    setPending((calls) => calls + 1);
    await inTurn(() => api.post<void>(path, drill).finally(readFaults)).catch((thrown) =>
      setError(asRequestError(thrown)),
    );
    setPending((calls) => calls - 1);
    onChange();
  }

  return { faults, chosen, busy: pending > 0, error, choose, toggle };
}
