// The metered Worker, where a test can hold the courier's queues open and choose what becomes of their carrier.

import { Courier } from "../../protocol/network/courier.ts";
import metered, { Replica as MeteredReplica } from "../harness/metered-worker.ts";

export { Combiner, Coordinator, Witness } from "../harness/metered-worker.ts";

const never = () => new Promise(() => {});

/** Counts steps, since the runtime's clock may stand still meanwhile. */
function occupyThread() {
  let sum = 0;
  for (let step = 0; step < 2e8; step++) sum = (sum * 31 + step) | 0;
  return sum;
}

/** What becomes of the carrier at the moment when its queues would leave. */
const FATES = {
  "lives on": (_, leave) => leave(),
  "loses its timers"(host) {
    host.after = () => () => {};
  },
  "never hears from its calls"(host, leave) {
    host.call = never;
    leave();
  },
  "never hears from its calls, and a busy thread puts all timers in step"(host, leave) {
    host.call = never;
    leave();
    occupyThread();
  },
  "has its calls served, and never hears of it"(host, leave) {
    const call = host.call.bind(host);
    host.call = (to, request) => call(to, request).then(never);
    leave();
  },
  "has run out of calls"(host, leave) {
    host.call = () => Promise.reject(new Error("Too many subrequests."));
    leave();
  },
  "is ended by the runtime before it calls": (_, __, context) => context.abort("A test has ended this request."),
  "is ended by the runtime during its call"(_, leave, context) {
    leave();
    context.abort("A test has ended this request.");
  },
};

/** By key. */
const SPOILERS = {
  malformed: (request) => ({ ...request, settled: 7 }),
  unsendable: (request) => ({ ...request, extra: Symbol() }),
};

/** The keys of each message in each bundle that has reached a replica. */
let bundles = [];
let hold = null;

const keysIn = ({ items = [] }) => items.map(({ key }) => key);

function board(host, request, held) {
  // As on Cloudflare, no time passes within the tick.
  host.now = () => (hold === held ? held.sinceMs : Date.now());
  if (held.hosts.has(host) || keysIn(request).length === 0) return;
  held.hosts.add(host);
  if (held.hosts.size > 1) return;
  const after = host.after.bind(host);
  const departures = [];
  const wait = () => {
    if (hold === held) return after(2, wait);
    FATES[held.fate](host, () => departures.map((depart) => depart()), held.context);
  };
  host.after = (ms, action) => (ms === 0 && hold === held ? void departures.push(action) : after(ms, action));
  host.background(new Promise((done) => after(0, () => done(wait()))));
}

const { send } = Courier.prototype;
Courier.prototype.send = function (host, to, request, passenger) {
  // Until the carrier has arrived, any message is an earlier request's background work.
  // A replica's sweep runs in this isolate too, and is no passenger.
  if (hold !== null && host.mergesCalls && (hold.hosts.size > 0 || keysIn(request).includes("carrier")))
    board(host, request, hold);
  return send.call(this, host, to, SPOILERS[keysIn(request)[0]]?.(request) ?? request, passenger);
};

export class Replica extends MeteredReplica {
  constructor(state, env) {
    super(state, env);
    const { sql } = state.storage;
    const { exec } = sql;
    const isUnstorable = (value) => value instanceof Uint8Array && new TextDecoder().decode(value) === "unstorable";
    sql.exec = (statement, ...bindings) => {
      if (statement.startsWith("INSERT") && bindings.some(isUnstorable)) throw new Error("too big: SQLITE_TOOBIG");
      return exec(statement, ...bindings);
    };
  }

  receive(wireVersion, site, request) {
    if (request.type === "bundle") bundles.push(request.requests.flatMap(keysIn));
    return super.receive(wireVersion, site, request);
  }
}

const CONTROLS = {
  hold(fate) {
    bundles = [];
    hold = { fate, hosts: new Set(), sinceMs: Date.now() };
  },
  boarded: () => hold.hosts.size,
  release() {
    hold = null;
  },
  bundles: () => bundles,
};

export default {
  ...metered,
  async fetch(request, env, context) {
    const control = CONTROLS[request.url.split("/__").at(1)];
    if (control) return Response.json(control(await request.text()) ?? null);
    if (hold !== null) hold.context ??= context;
    return metered.fetch(request, env, context);
  },
};
