import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { convertV4MiniflareOptions, Miniflare, type MiniflareOptions } from "miniflare";
import type { Tuning } from "../../protocol/network/tuning.ts";
import { bundle, MANIFEST } from "./bundle.ts";

const TOKEN = "test-admin-token";
const METERED_ENTRY = "test/harness/metered-worker.ts";
const SECOND = "second-router";
const KEPT_LOG_LINES = 10_000;

export interface ClusterOptions {
  /** `COTERIE_STORES`. By default, the stores of `wrangler.toml`. */
  readonly stores?: unknown;
  /** Further variables. The token is set and drills are on unless these say otherwise; undefined unsets one. */
  readonly vars?: Readonly<Record<string, unknown>>;
  /** A folder for the objects' storage that outlives the cluster. By default, a temporary one. */
  readonly persist?: string;
  /** Runs the Worker wrapped in counters. See `usage.ts`. */
  readonly metered?: boolean;
  /** Replaces time-outs and sizes. Implies `metered`. */
  readonly tuning?: Partial<Tuning>;
  /** Another Worker to run, relative to the project. */
  readonly entry?: string;
  /** Bindings to further SQLite-backed classes that `entry` exports. */
  readonly objects?: Readonly<Record<string, string>>;
  /** Also runs the Worker in a second isolate, on the same objects. See `Cluster.secondUrl`. */
  readonly secondRouter?: boolean;
  /** The second isolate's `COTERIE_STORES`, as while a deploy spreads. Implies `secondRouter`. */
  readonly secondStores?: unknown;
  /** Binds an R2 bucket as `COTERIE_BACKUPS`. */
  readonly bucket?: boolean;
  readonly compatibilityDate?: string;
  readonly port?: number;
  /** Opens the inspector, for profiling. */
  readonly inspectorPort?: number;
}

export interface Cluster {
  /** The origin, with no trailing slash. It survives `reconfigure` and `crash`. */
  readonly url: string;
  /** The second isolate's origin, if there is one. It does not survive `reconfigure`. */
  secondUrl(): Promise<string>;
  readonly token: string;
  /** The latest lines that the Worker and its objects logged. Set `COTERIE_TEST_LOGS=1` to print them too. */
  readonly logs: string[];
  readonly miniflare: Miniflare;
  /** Sends the admin token unless `init` has an `Authorization` header. Plain `fetch(url + path)` sends none. */
  fetch(path: string, init?: RequestInit): Promise<Response>;
  /** Fires the cron trigger and waits for it. `atMs` is the time for which it was scheduled. */
  cron(atMs?: number): Promise<void>;
  /** A deploy: every object and router starts afresh on the same storage. */
  reconfigure(stores: unknown, vars?: ClusterOptions["vars"]): Promise<void>;
  /** A deploy of other code, relative to the project. */
  replaceCode(entry: string): Promise<void>;
  /** Kills workerd with SIGKILL, and starts another on the same storage. */
  crash(): Promise<void>;
  stop(): Promise<void>;
}

/**
 * Runs the Worker in real workerd, on loopback and with no way out to the network.
 *
 * @example
 * const cluster = await startCluster({ stores: { default: { replicas: ["enam", "wnam", "weur"] } } });
 * await cluster.fetch("/v1/default/keys/k", { method: "PUT", body: "v" });
 * await cluster.stop();
 */
export async function startCluster(options: ClusterOptions = {}): Promise<Cluster> {
  let script = await bundle(options.entry ?? (options.metered || options.tuning ? METERED_ENTRY : MANIFEST.main));
  const storage = options.persist ?? mkdtempSync(join(tmpdir(), "coterie-"));
  const logs: string[] = [];
  let vars: Record<string, unknown> = {
    COTERIE_TOKEN: TOKEN,
    COTERIE_DRILLS: "on",
    COTERIE_STORES: options.stores ?? MANIFEST.vars.COTERIE_STORES,
    TEST_TUNING: options.tuning,
    ...options.vars,
  };

  const classes = [
    ...MANIFEST.durable_objects.bindings.map(({ name, class_name }) => [name, class_name]),
    ...Object.entries(options.objects ?? {}),
  ];
  const worker = (name: string, objectsOf?: string, stores = vars.COTERIE_STORES) => ({
    name,
    modules: true,
    script,
    compatibilityDate: options.compatibilityDate ?? MANIFEST.compatibility_date,
    compatibilityFlags: MANIFEST.compatibility_flags,
    durableObjects: Object.fromEntries(
      classes.map(([binding, className]) => [binding, { className, useSQLite: true, scriptName: objectsOf }]),
    ),
    r2Buckets: options.bucket ? ["COTERIE_BACKUPS"] : [],
    bindings: JSON.parse(JSON.stringify({ ...vars, COTERIE_STORES: stores })),
    outboundService: () => new Response("Tests have no network.", { status: 502 }),
  });
  const second = () => ({
    ...worker(SECOND, MANIFEST.name, options.secondStores),
    unsafeDirectSockets: [{ host: "127.0.0.1", port: 0 }],
  });
  const settings = (): MiniflareOptions =>
    convertV4MiniflareOptions({
      workers: [worker(MANIFEST.name), ...(options.secondRouter || options.secondStores ? [second()] : [])],
      resourcePersistencePath: storage,
      host: "127.0.0.1",
      port: options.port ?? 0,
      inspectorPort: options.inspectorPort,
      cf: false,
      telemetry: { enabled: false },
      unsafeTriggerHandlers: true,
      logRequests: false,
      handleStructuredLogs: ({ message }) => {
        if (process.env.COTERIE_TEST_LOGS) console.error(message);
        if (logs.push(message) > 2 * KEPT_LOG_LINES) logs.splice(0, KEPT_LOG_LINES);
      },
    });

  const miniflare = new Miniflare(settings());
  const stop = async (): Promise<void> => {
    try {
      await miniflare.dispose();
    } finally {
      if (options.persist === undefined) rmSync(storage, { recursive: true, force: true });
    }
  };
  const { origin: url } = await miniflare.ready.catch((error) => stop().then(() => Promise.reject(error)));
  const token = String(vars.COTERIE_TOKEN ?? TOKEN);

  // Miniflare applies options by sending workerd SIGKILL and starting another on the same port.
  const crash = (): Promise<void> => miniflare.setOptions(settings());

  return {
    url,
    secondUrl: async () => (await miniflare.unsafeGetDirectURL(SECOND)).origin,
    token,
    logs,
    miniflare,
    fetch(path, init = {}) {
      const headers = new Headers(init.headers);
      if (!headers.has("Authorization")) headers.set("Authorization", `Bearer ${token}`);
      return fetch(url + path, { ...init, headers });
    },
    async cron(atMs) {
      const response = await fetch(`${url}/cdn-cgi/local/scheduled${atMs === undefined ? "" : `?time=${atMs}`}`);
      const outcome = await response.text();
      if (!response.ok) throw new Error(`The cron trigger failed: ${outcome}`);
    },
    reconfigure(stores, changedVars) {
      vars = { ...vars, COTERIE_STORES: stores, ...changedVars };
      return crash();
    },
    async replaceCode(entry) {
      script = await bundle(entry);
      await crash();
    },
    crash,
    stop,
  };
}
