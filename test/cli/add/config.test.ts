import { chmodSync, lstatSync, readFileSync, statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { parse, stringify } from "smol-toml";
import { describe, expect, test } from "vitest";
import { unstable_getDurableObjectClassNameToUseSQLiteMap as classesOf, unstable_readConfig } from "wrangler";
import { findConfig } from "../../../client/cli/add/config-file.ts";
import { PROJECT } from "../process.ts";
import { BASE, BASE_TOML, jsonProject, onlyGrew, project } from "./project.ts";

const OWN = JSON.parse(JSON.stringify(parse(readFileSync(join(PROJECT, "wrangler.toml"), "utf8"))));
const ROOM = { name: "ROOM", class_name: "Room" };
const SQLITE = { type: "durable-object", storage: "sqlite" };
const V1 = { tag: "v1", new_sqlite_classes: ["Room"] };

const asWrangler = (folder, env) => unstable_readConfig({ config: findConfig(folder), env }, { hideWarnings: true });

/** In each environment wrangler finds a store and all that it found before, and a second run changes nothing. */
function expectStore({ folder, add, snapshot }, environments = []) {
  const before = [undefined, ...environments].map((env) => [env, asWrangler(folder, env)]);
  const files = snapshot();
  add();
  for (const [env, old] of before) {
    const { durable_objects, migrations, exports, triggers, vars } = asWrangler(folder, env);
    expect(durable_objects.bindings).toEqual([...old.durable_objects.bindings, ...OWN.durable_objects.bindings]);
    expect(migrations.slice(0, old.migrations.length)).toEqual(old.migrations);
    expect(new Set(migrations.map(({ tag }) => tag)).size).toBe(migrations.length);
    expect(classesOf(migrations, exports)).toEqual(
      new Map([...classesOf(old.migrations, old.exports), ...classesOf(OWN.migrations)]),
    );
    expect(triggers.crons).toEqual([...new Set([...(old.triggers.crons ?? []), "* * * * *"])]);
    expect(vars).toEqual({ COTERIE_STORES: OWN.vars.COTERIE_STORES, ...old.vars });
  }
  const once = snapshot();
  for (const name in files) expect(onlyGrew(files[name], once[name]), name).toBe(true);
  expect(add().changed).toEqual([]);
  expect(snapshot()).toEqual(once);
}

const SETTINGS = {
  nothing: {},
  "empty settings": { durable_objects: { bindings: [] }, migrations: [], triggers: { crons: [] }, vars: {} },
  "objects, crons and variables": {
    durable_objects: { bindings: [ROOM] },
    migrations: [V1, { tag: "coterie", renamed_classes: [{ from: "Room", to: "Hall" }] }],
    triggers: { crons: ["0 3 * * *"] },
    vars: { MODE: "live", LIMITS: { binding: "REPLICA" } },
  },
  "a cron every minute": { triggers: { crons: ["* * * * *"] } },
  "a class of the same name that is gone": {
    migrations: [
      { tag: "v1", new_classes: ["Replica", "Witness"] },
      { tag: "v2", deleted_classes: ["Replica"], renamed_classes: [{ from: "Witness", to: "Observer" }] },
    ],
  },
  "classes in exports": { durable_objects: { bindings: [ROOM] }, exports: { Room: SQLITE } },
  "only an entrypoint in exports": { exports: { Admin: { type: "worker" } }, migrations: [V1] },
  "an old date with the flag for RPC": { compatibility_date: "2024-01-01", compatibility_flags: ["rpc"] },
  environments: {
    migrations: [V1],
    triggers: { crons: ["0 3 * * *"] },
    env: {
      bare: {},
      "eu.live": { vars: { MODE: "eu" }, durable_objects: { bindings: [ROOM] }, triggers: { crons: [] } },
      apart: { migrations: [{ tag: "a", new_classes: ["Old"] }] },
      none: { migrations: [] },
    },
  },
  "exports in one environment only": { env: { modern: { exports: { Room: SQLITE } }, bare: {} } },
  "an environment that leaves migrations for exports": {
    migrations: [V1],
    env: { modern: { migrations: [], exports: { Room: SQLITE } } },
  },
};

describe.each([
  ["wrangler.toml", stringify],
  ["wrangler.json", JSON.stringify],
  ["wrangler.jsonc", (settings) => JSON.stringify(settings, null, "\t").replace(/(?<![[{,])(?=\n)/g, ", // why")],
])("%s", (file, print) => {
  test.each(Object.entries(SETTINGS))("with %s", (_, settings) => {
    expectStore(project({ [file]: print({ ...BASE, ...settings }) }), Object.keys(settings.env ?? {}));
  });
});

test.each([
  [
    "inline tables",
    `durable_objects = { bindings = [{ name = "ROOM", class_name = "Room" }] }\nvars = {}\ntriggers = {}`,
  ],
  ["dotted keys", `vars.MODE = "live"\ndurable_objects.bindings = []\n"triggers" . 'crons' = [ '0 3 * * *', ]`],
  ["tall arrays", `migrations = [\n\t{ tag = "v1" } # first, ]\n]\n[triggers]\ncrons = [\n  # none\n]`],
  ["bare headers", "[ vars ] # none\n[triggers]\n[durable_objects]"],
  ["strings that look like TOML", `[vars]\nA = """\n[triggers]\n\\"""""\nB = '''\n# ]'''\nC = 1_000 # x`],
  [
    "a migration with a table",
    `[[migrations]]\ntag = "v1"\nnew_classes = ["A"]\n[[migrations]]\ntag = "v2"\n[[migrations.renamed_classes]]\nfrom = "A"\nto = "B"\n[vars]`,
  ],
  ["an inline environment", `env = { live = { vars.MODE = "live", triggers = { crons = [] } } }`, ["live"]],
  ["a dotted environment", `[env]\nlive.name = "x"\nlive.vars.MODE = "live"\nlive.triggers.events = []`, ["live"]],
])("TOML with %s", (_, text, environments) =>
  expectStore(project({ "wrangler.toml": BASE_TOML + text }), environments),
);

test("TOML goes beside its like, and comments stay with what they describe", () => {
  const text = `${BASE_TOML}
[vars]
MODE = "live"
# DEBUG = "on"

[triggers]
crons = ["0 3 * * *"] # nightly

# For trying things.
[env.test]
  name = "test"
`;
  const { add, read } = project({ "wrangler.toml": text });
  add();
  expect(read("wrangler.toml")).toContain('# DEBUG = "on"\n\n[vars.COTERIE_STORES.default]\nrule = "voting"\n');
  expect(read("wrangler.toml")).toContain('crons = ["0 3 * * *", "* * * * *"] # nightly\n\n[[durable_objects');
  expect(read("wrangler.toml")).toContain(
    '"Combiner"]\n\n# For trying things.\n[env.test]\n  name = "test"\n\n[[env.test.durable_objects.bindings]]\n  name = "REPLICA"\n',
  );
});

test("JSONC keeps its indentation, and a comma goes before a comment", () => {
  const text = `// Ours.\n{\n\t"main": "src/index.ts",\n\t"vars": {},\n\t"triggers": { "crons": ["0 3 * * *"] } // a, b\n\t// "assets": {}\n}\n`;
  const { add, read } = project({ "wrangler.jsonc": text });
  add();
  expect(read("wrangler.jsonc")).toContain('\t"vars": {\n\t\t"COTERIE_STORES": {\n\t\t\t"default": {');
  expect(read("wrangler.jsonc")).toContain(
    '["0 3 * * *", "* * * * *"] }, // a, b\n\t// "assets": {}\n\t"durable_objects": {\n\t\t"bindings": [\n\t\t\t{ "name": "REPLICA", "class_name": "Replica" },\n',
  );
});

test("of two JSON members with one name, the one that counts is edited", () => {
  expectStore(project({ "wrangler.json": JSON.stringify(BASE).replace("}", ',"vars":{"A":"1"},"vars":{"B":"2"}}') }));
});

test.each([
  ["wrangler.toml", `# café\n${BASE_TOML}[triggers]\ncrons = [\n"0 3 * * *"\n]\n`],
  ["wrangler.jsonc", `// café\n${JSON.stringify(BASE, null, 2)}\n`],
])("%s keeps Windows line endings, a byte-order mark or a code page", (file, text) => {
  const windows = text.replaceAll("\n", "\r\n");
  for (const bytes of [Buffer.from(`\ufeff${windows}`), Buffer.from(windows, "latin1")]) {
    const worker = project({ [file]: bytes });
    expectStore(worker);
    expect(worker.read(file)).not.toMatch(/[^\r]\n|\r[^\n]/);
  }
});

test("the user's own stores are kept, and given to environments and previews that have none", () => {
  for (const stores of [{ eu: { replicas: ["weur"], jurisdiction: "eu" } }, '{"a": {"replicas": ["oc"]}}']) {
    const settings = { ...BASE, vars: { COTERIE_STORES: stores }, previews: {}, env: { test: {} } };
    const { add, folder } = project({ "wrangler.toml": stringify(settings) });
    add();
    const { vars, previews } = asWrangler(folder, "test");
    expect([vars, previews.vars, asWrangler(folder).vars]).toEqual(Array(3).fill({ COTERIE_STORES: stores }));
    expect(previews.durable_objects).toEqual(OWN.durable_objects);
  }
});

test("a later run gives a new environment its store", () => {
  const first = jsonProject({});
  first.add();
  const settings = { ...JSON.parse(first.read("wrangler.json")), env: { test: {} } };
  const { changed } = jsonProject(settings, { "src/index.ts": first.read("src/index.ts") }).add();
  expect(changed).toMatchObject([{ added: ["env.test.durable_objects.bindings", "env.test.vars.COTERIE_STORES"] }]);
});

test("a link stays a link, and the file keeps its mode", () => {
  const { add, folder, read } = project({ "shared.toml": BASE_TOML });
  chmodSync(join(folder, "shared.toml"), 0o660);
  symlinkSync("shared.toml", join(folder, "wrangler.toml"));
  add();
  expect(read("shared.toml")).toContain("REPLICA");
  expect(lstatSync(join(folder, "wrangler.toml")).isSymbolicLink()).toBe(true);
  expect(statSync(join(folder, "shared.toml")).mode & 0o777).toBe(0o660);
});

test("it finds the file that wrangler would, and asks if that is not the nearest", () => {
  const { folder } = project({ "wrangler.toml": "", "wrangler.jsonc": "", "inner/wrangler.toml": "" });
  expect(findConfig(join(folder, "src"))).toBe(join(folder, "wrangler.jsonc"));
  expect(() => findConfig(join(folder, "inner"))).toThrow(/prefers .*wrangler.jsonc to the nearer .*--config/);
});

describe("a clash names its cause, and nothing is written", () => {
  function expectRefusal({ add, snapshot }, message) {
    const before = snapshot();
    expect(add).toThrow(expect.objectContaining({ code: "invalid_request", message: expect.stringMatching(message) }));
    expect(snapshot()).toEqual(before);
  }
  const bound = (binding) => ({ durable_objects: { bindings: [binding] } });

  test.each([
    [bound({ name: "REPLICA", class_name: "Room" }), /REPLICA is taken by a binding to the class Room/],
    [bound({ name: "WITNESS", class_name: "Witness", script_name: "far" }), /WITNESS .* the Worker far/],
    [bound({ name: "LOBBY", class_name: "Coordinator" }), /class Coordinator of its own/],
    [{ d1_databases: [{ binding: "REPLICA" }] }, /REPLICA is taken by an entry in d1_databases/],
    [{ queues: { producers: [{ binding: "COMBINER" }] } }, /COMBINER .* queues/],
    [{ ratelimits: [{ name: "WITNESS" }] }, /WITNESS .* ratelimits/],
    [{ secrets: { required: ["REPLICA"] } }, /REPLICA .* secrets/],
    [{ kv_namespaces: [{ binding: "COTERIE_STORES" }] }, /COTERIE_STORES .* kv_namespaces/],
    [{ env: { live: { vars: { COORDINATOR: "x" } } } }, /In env.live: The name COORDINATOR .* vars/],
    [{ migrations: [{ tag: "v1", new_sqlite_classes: ["Coordinator"] }] }, /class Coordinator of its own/],
    [{ migrations: [{ tag: "v1", new_classes: ["Replica"] }] }, /Replica .* not as a live SQLite class/],
    [{ migrations: [V1, { tag: "v2", renamed_classes: [{ from: "Room", to: "Witness" }] }] }, /class Witness/],
    [{ exports: { Combiner: { type: "durable-object", state: "deleted" } } }, /Combiner is declared already/],
    [{ exports: { Room: SQLITE }, migrations: [V1] }, /both "migrations" and "exports"/],
    [{ compatibility_date: "2023-05-18", env: { live: {} } }, /json\. compatibility_date is 2023-05-18[^:]*$/],
    [{ compatibility_date: "1/2/2026" }, /compatibility_date: expected a date/],
    [{ compatibility_flags: ["no_rpc"] }, /no_rpc/],
    [{ pages_build_output_dir: "public" }, /Pages project/],
    [{ main: undefined }, /no "main"/],
    [{ main: "src/entry.py" }, /Python/],
    [{ triggers: { crons: "0 3 * * *" } }, /triggers.crons: expected array/],
  ])("%j", (settings, message) => expectRefusal(jsonProject(settings), message));

  test.each([
    ["src/index.ts", "export class Coordinator {}\nexport default {};", /class Coordinator of its own/],
    ["src/index.ts", 'export { Mirror as Replica } from "./mirror";', /class Replica of its own/],
    ["src/index.ts", 'addEventListener("fetch", () => {});', /addEventListener/],
    ["wrangler.json", '{\n"name": "app"\n"main": "x"}', /line 3: comma expected/],
    ["wrangler.json", "[]", /one object/],
    ["wrangler.json", Buffer.from("\ufeff{}", "utf16le"), /UTF-16/],
    ["wrangler.toml", 'name = "app"\nSECRET = hunter2', /^(?!.*hunter2).*line 2: /s],
  ])("%s: %s", (file, text, message) => {
    expectRefusal(project({ "wrangler.toml": BASE_TOML, [file]: text }), message);
  });
});
