import { once } from "node:events";
import { MANIFEST } from "../harness/bundle.ts";
import type { Cluster } from "../harness/cluster.ts";

/** The DevTools protocol, one command at a time. The cluster must have an `inspectorPort`. */
export async function inspect({ miniflare }: Cluster) {
  const { port } = await miniflare.getInspectorURL();
  const socket = new WebSocket(`ws://127.0.0.1:${port}/core:user:${MANIFEST.name}`);
  await Promise.race([once(socket, "open"), once(socket, "error").then(([{ error }]) => Promise.reject(error))]);
  let lastId = 0;
  const command = (method: string, params = {}) =>
    new Promise((resolve, reject) => {
      socket.onclose = () => reject(new Error(`The inspector hung up during ${method}.`));
      socket.onmessage = ({ data }) => {
        const { id, result, error } = JSON.parse(data);
        if (id === lastId) error ? reject(new Error(`${method}: ${error.message}`)) : resolve(result);
      };
      socket.send(JSON.stringify({ id: ++lastId, method, params }));
    });
  return { command, close: () => socket.close() };
}
