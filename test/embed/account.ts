import { convertV4MiniflareOptions, Miniflare } from "miniflare";
import { afterAll, beforeAll } from "vitest";
import { bundle, MANIFEST } from "../harness/bundle.ts";
import { objectBindings } from "./classes.ts";

/** Two Workers in one workerd: `host` embeds the stores, and `caller` has these bindings to it. */
export function useAccount({ vars = {}, bindings = {}, compatibilityDate = MANIFEST.compatibility_date }) {
  let miniflare: Miniflare;
  const account = {
    url: "",
    logs: [] as string[],
    /** See `runPosted`. */
    async run(worker, order) {
      const init = { method: "POST", body: JSON.stringify(order) };
      return (await (await miniflare.getWorker(worker)).fetch("https://app.example/run", init)).json();
    },
  };
  beforeAll(async () => {
    const worker = async (name) => ({
      name,
      modules: true,
      script: await bundle(`test/embed/${name}-worker.ts`),
      compatibilityDate,
      outboundService: () => new Response("Tests have no network.", { status: 502 }),
    });
    const host = {
      ...(await worker("host")),
      durableObjects: objectBindings({ CALLER: "Caller" }),
      bindings: { COTERIE_STORES: MANIFEST.vars.COTERIE_STORES, COTERIE_DRILLS: "on", ...vars },
    };
    const serviceBindings = Object.fromEntries(
      Object.entries(bindings).map(([name, binding]) => [name, { name: "host", ...binding }]),
    );
    miniflare = new Miniflare(
      convertV4MiniflareOptions({
        workers: [host, { ...(await worker("caller")), serviceBindings }],
        host: "127.0.0.1",
        port: 0,
        cf: false,
        telemetry: { enabled: false },
        unsafeTriggerHandlers: true,
        logRequests: false,
        handleStructuredLogs: ({ message }) => account.logs.push(message),
      }),
    );
    account.url = (await miniflare.ready).origin;
  });
  afterAll(() => miniflare?.dispose());
  return account;
}
