import { expect, test } from "vitest";
import { LEASED, NOT_LOCAL, readerAt } from "./holders.ts";
import { growing, KEYS, valuesIn } from "./splits.ts";

/** The replica reports no wire version, as in the first release, until the returned function is called. */
function holdBackDeploy({ world }, { name }) {
  let isOld = true;
  world.observe({
    replied({ to }, reply) {
      if (isOld && to.name === name && reply?.wire) delete reply.wire;
    },
  });
  return () => {
    isOld = false;
  };
}

/** A store whose last replica has joined with the first release. */
async function mixed(declaration) {
  const script = await growing(declaration);
  const deploy = holdBackDeploy(script, script.nodes[2]);
  script.nodes[2].wipe();
  await script.store.check();
  await script.fill();
  return { ...script, deploy };
}

test("no shard splits while one of its replicas runs the first release", async () => {
  const { grow, deploy, counts, coldRouter } = await mixed();
  await grow(2);
  expect(counts()).toEqual([1]);
  deploy();
  await grow(2);
  expect([counts(), await valuesIn(coldRouter())]).toEqual([[2, 2], KEYS]);
});

test("no child is born with a replica that runs the first release", async () => {
  const script = await growing();
  const { grow, sitesOf, counts } = script;
  const deploy = holdBackDeploy(script, sitesOf(1)[2]);
  await grow(2);
  expect(counts()).toEqual([1]);
  deploy();
  await grow(2);
  expect(counts()).toEqual([2, 2]);
});

test("no lease is held while a replica runs the first release", async () => {
  const script = await mixed(LEASED);
  const near = readerAt(script, script.nodes[0]);
  await near.askForLease();
  expect(await near.local(KEYS[0])).toBe(NOT_LOCAL);
  script.deploy();
  await script.store.check();
  await near.askForLease();
  expect(await near.local(KEYS[0])).toBe(KEYS[0]);
});
