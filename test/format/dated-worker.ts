import { env } from "cloudflare:workers";
import * as deployed from "../../worker/index.ts";

// The deployed Worker on another date, so that a test of old data does not depend on when it runs.

const shiftMs = env.TEST_SHIFT_MS;
const { now } = Date;
Date.now = () => now() + shiftMs;

/** The runtime rings alarms by the true clock. */
function dated(NodeClass) {
  return class extends NodeClass {
    constructor(state, objectEnv) {
      const { storage } = state;
      const { getAlarm, setAlarm } = Object.getPrototypeOf(storage);
      storage.setAlarm = (atMs) => setAlarm.call(storage, Math.max(1, atMs - shiftMs));
      storage.getAlarm = () => getAlarm.call(storage).then((atMs) => (atMs === null ? null : atMs + shiftMs));
      super(state, objectEnv);
    }
  };
}

export class Replica extends dated(deployed.Replica) {}
export class Witness extends dated(deployed.Witness) {}
export class Coordinator extends dated(deployed.Coordinator) {}
export { Combiner, default } from "../../worker/index.ts";
