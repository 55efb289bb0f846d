import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { execute } from "../cli/process.ts";
import { THREE, useApi } from "../http/api.ts";
import { RELEASE, unpackRelease } from "./release.ts";

describe.skipIf(!unpackRelease())("the first release's command line", () => {
  const api = useApi({ stores: { default: THREE, copy: THREE } });

  function attempt(args, input) {
    const env = { COTERIE_URL: api.cluster.url, COTERIE_TOKEN: api.cluster.token };
    return execute(process.execPath, [join(RELEASE, "client/cli/main.ts"), ...args], { env, input });
  }

  async function run(args, input) {
    const { status, stdout, stderr } = await attempt(args, input);
    expect(status, stderr).toBe(0);
    return stdout;
  }

  test("puts, gets, lists and deletes", async () => {
    await run(["put", "greeting", "hello"]);
    expect(await run(["get", "greeting"])).toBe("hello");
    expect(await run(["list"])).toContain("greeting");
    await run(["delete", "greeting"]);
    expect(await api.read("greeting")).toBeNull();
  });

  test("exports one store into another", async () => {
    await api.batch([{ op: "put", key: "moved/é", value: "text", metadata: [1] }]);
    await run(["import", "-", "--store", "copy"], await run(["export"]));
    const copied = await api.in("copy").get("moved/é");
    expect([await copied.text(), copied.headers.get("Coterie-Metadata")]).toEqual(["text", "[1]"]);
  });

  test("runs a drill, shows it in the status, and writes through it", async () => {
    await run(["drill", "down", "--region", "enam"]);
    await run(["put", "during", "the drill"]);
    expect((await attempt(["status"])).stdout).toMatch(/replica-enam-0.*DOWN/);
    await run(["drill", "heal"]);
    expect(await api.read("during")).toBe("the drill");
  });
});
