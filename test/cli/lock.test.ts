import { spawn } from "node:child_process";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { Coterie } from "../../client/index.ts";
import { type Cluster, startCluster } from "../harness/cluster.ts";
import { CLI, coterie, environment } from "./process.ts";

let cluster: Cluster;
let store: Coterie;
const run = (...args) => coterie(cluster, args);

beforeAll(async () => {
  cluster = await startCluster();
  store = new Coterie({ url: cluster.url, token: cluster.token });
});
afterAll(() => cluster?.stop());

/** Resolves once it has printed something. It has no terminal, wherever the tests run. */
async function start(args, script) {
  const env = environment({ COTERIE_URL: cluster.url, COTERIE_TOKEN: cluster.token });
  const child = spawn(process.execPath, [CLI, "lock", ...args, "--", "sh", "-c", script], { env, detached: true });
  onTestFinished(() => void child.kill());
  await Promise.race([once(child.stdout, "readable"), once(child.stderr, "readable")]);
  // The pipes close only when every process that the command started has ended.
  const ended = Promise.all([text(child.stdout), text(child.stderr), once(child, "close")]);
  return { child, ended: ended.then(([stdout, stderr, [status]]) => ({ stdout, stderr, status })) };
}

test("the command gets the token and the input, is renewed for, and gives its exit code", async () => {
  const script = 'echo "$COTERIE_LOCK_KEY $COTERIE_LOCK_TOKEN"; read code; exit "$code"';
  const { child, ended } = await start(["job", "--ttl", "6", "--owner", "a\u001b[2J"], script);
  const [shown, asJson, rival, late] = await Promise.all([
    run("lock-holder", "job"),
    run("lock-holder", "job", "--json"),
    run("lock", "job", "--no-wait", "--", "echo", "ran"),
    run("lock", "job", "--timeout", "2", "--", "echo", "ran"),
  ]);
  const { token, owner } = JSON.parse(asJson.stdout);
  expect([owner, shown.stdout]).toEqual(["a\u001b[2J", expect.stringContaining(`a\\u001b[2J  ${token}`)]);
  for (const refused of [rival, late]) {
    expect(refused).toMatchObject({ status: 4, stdout: "", stderr: expect.stringContaining('by "a\\u001b[2J"') });
  }
  await expect.poll(async () => (await store.get("job")).version).not.toBe(token);
  child.stdin.end("42\n");
  expect(await ended).toEqual({ status: 42, stdout: `job ${token}\n`, stderr: "" });
  expect(await store.lockHolder("job")).toBeNull();
});

test("a lost lock ends the command and all that it started, even what ignores the request", async () => {
  const { ended } = await start(["lost", "--ttl", "6"], "(trap '' TERM; echo started; sleep 600); echo finished");
  await store.put("lost", "a rival");
  expect(await ended).toEqual({ status: 8, stdout: "started\n", stderr: expect.stringContaining("was lost") });
  expect(await store.getText("lost")).toBe("a rival");
});

test("a signal goes to the command, which keeps the lock while it cleans up", async () => {
  const script = "trap 'read code; exit $code' TERM; echo started; while :; do sleep 0.05; done";
  const { child, ended } = await start(["signalled"], script);
  child.kill("SIGTERM");
  expect(await store.lockHolder("signalled")).toMatchObject({ owner: expect.stringContaining(`:${child.pid}`) });
  child.stdin.end("9\n");
  expect(await ended).toMatchObject({ status: 9 });
  expect(await store.lockHolder("signalled")).toBeNull();
});

test("a waiter runs once the lock is free, unless it is interrupted first", async () => {
  await store.put("queue", "held");
  const [patient, interrupted] = await Promise.all([start(["queue"], "echo ran"), start(["queue"], "echo ran")]);
  interrupted.child.kill("SIGINT");
  expect(await interrupted.ended).toMatchObject({ status: 130, stdout: "" });
  await store.delete("queue");
  expect(await patient.ended).toEqual({ status: 0, stdout: "ran\n", stderr: 'The lock "queue" is held. Waiting.\n' });
});

test.each([
  [127, ["lock", "k", "--", "./no-such-command"], /no such command/],
  [137, ["lock", "k", "--", "sh", "-c", "kill -9 $$"], /^$/],
  [2, ["lock", "k", "--"], /Give a command/],
  [3, ["lock-holder", "k"], /Nobody holds/],
])("exit code %i for %j, and the lock is free", async (status, args, message) => {
  expect(await run(...args)).toMatchObject({ status, stdout: "", stderr: expect.stringMatching(message) });
  expect(await store.lockHolder("k")).toBeNull();
});
