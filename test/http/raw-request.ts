import { connect } from "node:net";

/** Sends a request exactly as written, where `fetch` would tidy or refuse it, and gives the first answer. */
export function rawRequest(cluster, requestLine, headers = [], body = "") {
  const { hostname, port, host } = new URL(cluster.url);
  const head = [`${requestLine} HTTP/1.1`, `Host: ${host}`, `Authorization: Bearer ${cluster.token}`, ...headers];
  return new Promise((resolve, reject) => {
    const socket = connect(Number(port), hostname).on("error", reject);
    socket.on("close", () => reject(new Error("The connection closed with no answer.")));
    socket.write(`${head.join("\r\n")}\r\n\r\n${body}`);
    let received = "";
    socket.setEncoding("utf8").on("data", (chunk) => {
      received += chunk;
      const [answerHead, text] = received.split("\r\n\r\n");
      const [statusLine, ...lines] = answerHead.split("\r\n");
      if (text === undefined) return;
      const fields = new Headers(lines.map((line) => /^([^:]+): (.*)$/.exec(line).slice(1)));
      if (Buffer.byteLength(text) < Number(fields.get("Content-Length"))) return;
      resolve(new Response(text, { status: Number(statusLine.split(" ")[1]), headers: fields }));
      socket.destroy();
    });
  });
}
