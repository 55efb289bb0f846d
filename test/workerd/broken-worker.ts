// The real Worker, on a deployment that `BREAKAGE` spoils in one of the ways that the platform can.

import worker, { Coordinator as SoundCoordinator, Replica as SoundReplica } from "../../worker/index.ts";

export { Combiner, Witness } from "../../worker/index.ts";

const QUOTA = "Exceeded allowed volume of requests in Durable Objects free tier.";
const ROWS = "Exceeded allowed rows written in Durable Objects free tier.";

const withStub = (stub) => ({ getByName: () => stub });

const BREAKAGES = {
  "no replica binding": { REPLICA: undefined },
  "no witness binding": { WITNESS: undefined },
  "spent calls": { REPLICA: withStub({ receive: () => Promise.reject(new Error(QUOTA)) }) },
};

const spoiled = (env) => ({ ...env, ...BREAKAGES[env.BREAKAGE] });

export class Replica extends SoundReplica {
  constructor(state, env) {
    super(state, env);
    if (env.BREAKAGE !== "spent rows") return;
    const { sql } = state.storage;
    const exec = sql.exec.bind(sql);
    sql.exec = (statement, ...bindings) => {
      if (/^(INSERT INTO|UPDATE) records/.test(statement)) throw new Error(ROWS);
      return exec(statement, ...bindings);
    };
  }
}

export class Coordinator extends SoundCoordinator {
  constructor(state, env) {
    super(state, spoiled(env));
  }
}

export default { fetch: (request, env, ctx) => worker.fetch(request, spoiled(env), ctx) };
