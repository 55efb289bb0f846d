import * as z from "zod/mini";
import { dashboardResponse } from "../dashboard/page.ts";
import { jsonAnswer } from "../http/answer.ts";
import { jsonResponse } from "./formats.ts";
import { publicRoute, type Route } from "./route.ts";

const health = publicRoute(
  {
    id: "health",
    method: "get",
    path: "/healthz",
    summary: "Show that the Worker runs, without calling any node",
    responses: jsonResponse("The Worker runs.", z.object({ ok: z.literal(true) })),
  },
  () => jsonAnswer({ ok: true }),
);

const dashboard = publicRoute(
  {
    id: "dashboard",
    method: "get",
    path: "/",
    summary: "The dashboard, which asks for a token itself",
    responses: { 200: { description: "The page.", content: { "text/html": { schema: { type: "string" } } } } },
  },
  dashboardResponse,
);

export const PUBLIC_ROUTES: readonly Route[] = [health, dashboard];
