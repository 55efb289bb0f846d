import { transformSync } from "esbuild";
import { expect, test, vi } from "vitest";
import { CLI, execute } from "../process.ts";
import { BASE_TOML, jsonProject, onlyGrew, project } from "./project.ts";

const EXPORT = 'export { Replica, Witness, Coordinator, Combiner } from "coterie-kv/embed";';
const NIGHTLY = { triggers: { crons: ["0 3 * * *"] } };
const MINUTELY = { triggers: { crons: ["* * * * *"] } };
const WITH_JOB = `import { job } from "./job";

export default {
  async scheduled(event: ScheduledController, bindings: Env, context: ExecutionContext): Promise<void> {
    await job();
  },
} satisfies ExportedHandler<Env>;
`;

/** Adds a store twice, and runs the module that results, with stand-ins for what it imports. */
function added(source, settings = {}, options = {}) {
  const { add, read } = jsonProject(settings, { "src/index.ts": source });
  const steps = add(options).steps.filter(({ lines }) => lines.length > 0);
  const text = read("src/index.ts");
  expect(onlyGrew(source, text)).toBe(true);
  expect(add(options).changed).toEqual([]);
  const imports = { Replica: 1, Witness: 2, Coordinator: 3, Combiner: 4, scheduled: vi.fn(), job: vi.fn() };
  const module = {};
  const { code } = transformSync(text, { loader: "ts", format: "cjs" });
  new Function("module", "require", code)(module, () => ({ ...imports, Hono: class {}, default: {} }));
  return { text, steps, worker: module.exports, ...imports };
}

test.each([
  ["an object", "export default {\n\tasync fetch() {},\n} satisfies ExportedHandler<Env>;\n"],
  ["an object on one line", "export default { fetch() {} } // the end"],
  ["the word in a string", 'export default { fetch: () => new Response("Job scheduled") };'],
  ["a named object", "const worker: ExportedHandler = {\n  fetch() {},\n};\nexport default worker;\n"],
  ["a Hono app", 'import { Hono } from "hono";\nconst app = new Hono<{ Bindings: Env }>();\nexport default app;\n'],
  ["a comment that runs on", 'import "./a"; /* one\ntwo */\nexport default { /* three\nfour */\n  fetch() {} };'],
  [
    "code in comments, strings and patterns",
    '/*\nexport default {\n*/\nconst a = "/*", b = /[`"]/, c = `\nexport class Replica {}\n`;\n// scheduled\nexport default {};',
  ],
])("%s gets the classes and the cron handler", (_, source) => {
  const { worker, steps, scheduled } = added(source);
  expect(worker).toMatchObject({ Replica: 1, Witness: 2, Coordinator: 3, Combiner: 4 });
  expect([worker.default.scheduled, steps]).toEqual([scheduled, []]);
});

test("new lines follow the module's style, below its banner", () => {
  expect(added("/** Ours. */\r\n\r\nexport default {\r\n\tfetch: () => 'hi',\r\n}\r\n").text.split("\r\n")).toEqual([
    "/** Ours. */",
    "",
    "import { scheduled } from 'coterie-kv/embed'",
    "",
    "export default {",
    "\tscheduled,",
    "\tfetch: () => 'hi',",
    "}",
    "",
    "export { Replica, Witness, Coordinator, Combiner } from 'coterie-kv/embed'",
    "",
  ]);
});

test("a nightly job does not start to run every minute", async () => {
  const { worker, steps, job, scheduled } = added(WITH_JOB, NIGHTLY);
  await worker.default.scheduled({ cron: "* * * * *" }, "env", "ctx");
  expect([job.mock.calls, scheduled.mock.calls, steps]).toEqual([[], [[{ cron: "* * * * *" }, "env", "ctx"]], []]);
  await worker.default.scheduled({ cron: "0 3 * * *" }, "env", "ctx");
  expect([job.mock.calls.length, scheduled.mock.calls.length]).toEqual([1, 1]);
});

test("a job that ran every minute still does, beside the store's check", async () => {
  const { worker, steps, job, scheduled } = added(WITH_JOB, MINUTELY);
  const ctx = { waitUntil: vi.fn() };
  await worker.default.scheduled({ cron: "* * * * *" }, "env", ctx);
  expect([job, scheduled, ctx.waitUntil].map(({ mock }) => mock.calls.length)).toEqual([1, 1, 1]);
  expect(steps).toEqual([]);
});

test.each([
  ["a job that runs every minute", "export default { scheduled: () => {} };", MINUTELY, /waitUntil\(checkStores/],
  ["a handler with no env", "export default {\n  async scheduled(event) {\n  },\n};", NIGHTLY, /EVERY MINUTE/],
  ["a handler from elsewhere", 'import all from "./all";\nexport default { ...all };', NIGHTLY, /EVERY MINUTE/],
  ["a quoted name", 'export default { "scheduled": () => {} };', NIGHTLY, /EVERY MINUTE/],
  ["a spread", 'import all from "./all";\nexport default { ...all };', {}, /needs .*scheduled/],
  ["a class", "export default class {\n  fetch() {}\n}", {}, /needs .*scheduled/],
])("with %s, the handler is left to the user", (_, source, settings, message) => {
  const { text, steps } = added(source, settings);
  expect(text.replace(/\n\nexport { Replica.*/, "")).toBe(source);
  expect(JSON.stringify(steps)).toMatch(message);
});

test.each([
  [{}, { configOnly: true }],
  [{ build: { command: "make" } }, {}],
  [{ main: "dist/index.js" }, {}],
  [{ main: ".open-next/worker.js" }, {}],
])("with %j and %j, no code is edited and the lines are printed", (settings, options) => {
  const { changed, steps } = jsonProject(settings, { "dist/index.js": "export default {};" }).add(options);
  expect(changed).toMatchObject([{ file: expect.stringMatching(/wrangler.json$/) }]);
  expect(steps.flatMap(({ lines }) => lines)).toEqual(
    expect.arrayContaining([EXPORT, expect.stringMatching(/^import/)]),
  );
});

test.each([
  'export { Combiner, Coordinator, default, Replica, Witness } from "coterie-kv/worker";',
  'import { Replica, Witness, Coordinator, Combiner, scheduled } from "coterie-kv/embed";\nexport { Replica, Witness, Coordinator, Combiner };\nexport default { scheduled };',
  'export * from "coterie-kv/embed";\nimport { scheduled } from "coterie-kv/embed";\nexport default { scheduled };',
])("a module that is ready stays as it is: %s", (source) => {
  expect(added(source)).toMatchObject({ text: source, steps: [] });
});

test("each environment's own module is edited", () => {
  const settings = { env: { same: { main: "./src/index.ts" }, other: { main: "src/other.js" } } };
  const { add, read } = jsonProject(settings, { "src/other.js": "export default {};" });
  add();
  for (const file of ["src/index.ts", "src/other.js"]) expect(read(file).split(EXPORT)).toHaveLength(2);
});

test("the command says what it would do, does it, and then has nothing to do", async () => {
  const { folder, snapshot } = project({ "wrangler.toml": `${BASE_TOML}[observability]\nenabled = true\n` });
  const run = (...args) => execute(process.execPath, [CLI, "add", ...args], { cwd: folder });
  const before = snapshot();
  expect(await run("--dry-run")).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^Would add to wrangler.toml/),
  });
  expect(snapshot()).toEqual(before);
  expect((await run()).stdout).toMatch(/^Added to wrangler.toml:.*Added to src.index.ts:.*invocation_logs.*openStore/s);
  expect(JSON.parse((await run("--json")).stdout)).toMatchObject({ changed: [], notes: [] });
});

test.each([
  ["3.114.17", true],
  ["4.9.1", true],
  ["4.35.0", false],
  ["4.173.1", false],
])("with wrangler %s, the advice to update it is %s", (version, isAdvised) => {
  const { steps } = jsonProject({}, { "node_modules/wrangler/package.json": JSON.stringify({ version }) }).add();
  expect(steps.some(({ say }) => say.startsWith(`Update wrangler. This project has ${version}`))).toBe(isAdvised);
});
