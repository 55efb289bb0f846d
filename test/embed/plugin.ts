import { cloudflareTest } from "@cloudflare/vitest-plugin";
import { bundle, MANIFEST } from "../harness/bundle.ts";
import { objectBindings } from "./classes.ts";

const { default: store } = MANIFEST.vars.COTERIE_STORES;
const common = {
  compatibilityDate: MANIFEST.compatibility_date,
  outboundService: () => new Response("Tests have no network.", { status: 502 }),
};

/** Runs tests as a user's own run: under Cloudflare's plugin, in a Worker that embeds one store and binds another. */
export const insideWorkerd = () =>
  cloudflareTest(async () => ({
    main: "test/embed/worker.ts",
    miniflare: {
      ...common,
      durableObjects: objectBindings(),
      bindings: { COTERIE_DRILLS: "on", COTERIE_STORES: { default: store, sharded: { ...store, shards: 3 } } },
      serviceBindings: { AUXILIARY: { name: "auxiliary", entrypoint: "CoterieService" } },
      workers: [
        {
          ...common,
          name: "auxiliary",
          modules: true,
          script: await bundle(MANIFEST.main),
          durableObjects: objectBindings(),
          bindings: { COTERIE_TESTING: "on", COTERIE_STORES: { default: store } },
        },
      ],
    },
  }));
