import { BATCH_ROUTES } from "./batch.ts";
import { deletePrefixRoute } from "./delete-prefix.ts";
import { destroyRoute } from "./destroy.ts";
import { DRILL_ROUTES } from "./drills.ts";
import { KEY_ROUTES } from "./keys.ts";
import { listRoute } from "./list.ts";
import { patchRoute } from "./patch.ts";
import type { Route } from "./route.ts";
import { STATUS_ROUTES } from "./status.ts";
import { storesRoute } from "./stores.ts";
import { TOKEN_ROUTES } from "./tokens.ts";
import { watchRoute } from "./watch.ts";

/** The routes that the client calls, the busiest first. An embedded store bundles these and no others. */
export const CLIENT_ROUTES: readonly Route[] = [
  ...KEY_ROUTES,
  patchRoute,
  listRoute,
  ...BATCH_ROUTES,
  watchRoute,
  deletePrefixRoute,
  storesRoute,
  ...STATUS_ROUTES,
  ...DRILL_ROUTES,
  ...TOKEN_ROUTES,
  destroyRoute,
];
