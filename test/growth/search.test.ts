import { expect, test } from "vitest";
import { Search } from "../../worker/destroy/search.ts";
import { declare } from "../simulation/declare.ts";
import { THREE } from "../workerd/deployment.ts";

test("destroy finds the copies of a child that was never born, beyond a shard that was never used", () => {
  const config = declare({ replicas: THREE, shards: 2 });
  const used = [0, 1, 3, 5].map((shard) => `${config.name}/${shard}/replica-wnam-0`);
  const leads = { configs: [config], sites: [], epoch: 0 };
  const search = Search.begin(leads, config);
  while (!search.state.isOver) {
    search.note(search.state.waiting.map((site) => [site, used.includes(site.name) ? leads : null]));
  }
  expect(search.state.closed.map(({ name }) => name)).toEqual(used);
});
