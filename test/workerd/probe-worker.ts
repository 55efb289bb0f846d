import { NodeObject } from "../../durable-objects/node-object.ts";
import { Replica as DeployedReplica } from "../../durable-objects/replica.ts";
import { stubFor } from "../../durable-objects/transport.ts";
import { WIRE_VERSION } from "../../protocol/epochs/epoch.ts";
import { sleep, within } from "../../protocol/network/host.ts";
import { workerHost } from "../../worker/host.ts";

// A Worker whose nodes do as they are told, so that a test can see the host without the protocol in the way.

export { Combiner, Coordinator, Witness } from "../../worker/index.ts";

class ProbeNode {
  constructor(site, host) {
    Object.assign(this, { site, host, instance: host.random() });
  }

  handle({ kind, args = [] }) {
    return this[kind](...args);
  }

  async alarm() {
    this.note(`alarm at ${this.site.name}`);
  }

  whoami() {
    return this.instance;
  }

  note(text) {
    this.notes();
    this.host.sql.run("INSERT INTO notes VALUES (?)", text);
  }

  notes() {
    this.host.sql.run("CREATE TABLE IF NOT EXISTS notes (text)");
    return this.host.sql.run("SELECT text FROM notes").map(({ text }) => text);
  }

  noteForEver() {
    this.note("again");
    this.host.after(1, () => this.noteForEver());
  }

  failTransaction() {
    this.host.sql.transaction(() => {
      this.note("undone");
      throw new Error("as told");
    });
  }

  echoBlob(bytes) {
    const [{ blob }] = this.host.sql.run("SELECT ? AS blob", Uint8Array.of(9, ...bytes).subarray(1));
    return blob instanceof Uint8Array ? [...blob] : null;
  }

  wakeIn(ms) {
    this.host.setAlarm(this.host.now() + ms);
  }

  nudge(keys) {
    this.host.nudge(keys);
  }

  /** A node that is down hears no request, so only an alarm can make it call out. */
  relayOnAlarm(to) {
    this.alarm = async () => this.note(await outcomeOf(this.host.call(to, { kind: "whoami" })));
  }
}

export class Replica extends NodeObject {
  constructor(state, env) {
    super(state, env, ProbeNode);
  }

  ringNow() {
    return this.ctx.storage.setAlarm(Date.now());
  }

  /** The notes, whatever drill is in force. */
  peek() {
    return Array.from(this.ctx.storage.sql.exec("SELECT text FROM notes"), ({ text }) => text);
  }
}
for (const method of ["fetch", "webSocketMessage", "webSocketClose", "webSocketError"]) {
  Replica.prototype[method] = DeployedReplica.prototype[method];
}

const outcomeOf = (call) =>
  call.then(
    () => "answered",
    () => "failed",
  );

const settled = (call) =>
  call.then(
    (reply) => ({ reply }),
    (error) => ({ error: error.message }),
  );

/** What each subscription has heard, by the name that the test gave it. */
const heard = {};

const ROUTES = {
  call: async ({ host }, site, request, waitMs) =>
    (await within(host, waitMs, settled(host.call(site, request)))) ?? { silent: true },
  callFromTheFuture: ({ env }, site) => settled(stubFor(env, site).receive(WIRE_VERSION + 1, site, { kind: "whoami" })),
  drill: ({ env }, site, method, argument) => settled(stubFor(env, site)[method](argument)),
  heard: (_, name) => heard[name] ?? [],
  /** Stays open until the subscription is lost or the test ends it. */
  async subscribe({ host }, site, filter, name) {
    const events = [];
    heard[name] = events;
    const [onNudge, onLost] = ["nudge", "lost"].map((event) => () => events.push(event));
    const cancel = host.subscribe(site, filter, onNudge, onLost);
    while (!events.includes("lost") && heard[name] === events) await sleep(host, 10);
    cancel();
    return events;
  },
  unsubscribe: (_, name) => delete heard[name],
};

export default {
  async fetch(request, env, context) {
    const [route, ...args] = await request.json();
    return Response.json(await ROUTES[route]({ env, host: workerHost(env, context) }, ...args));
  },
};
