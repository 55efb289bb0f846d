import { expect, onTestFinished } from "vitest";

/** Opens a watch, which closes with the test. A heartbeat reads as the event `idle`, and a keep-alive is skipped. */
export async function openWatch(api, query, headers) {
  const response = await api.send("GET", `watch?${new URLSearchParams(query)}`, undefined, headers);
  expect(response.status).toBe(200);
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  const close = () => reader.cancel();
  onTestFinished(close);
  let pending = "";

  /** The next event, or null at a clean end. */
  async function next() {
    while (!pending.includes("\n\n")) {
      const { value, done } = await reader.read();
      if (done) {
        expect(pending).toBe("");
        return null;
      }
      pending += value;
    }
    const end = pending.indexOf("\n\n");
    const fields = Object.fromEntries(
      pending
        .slice(0, end)
        .split("\n")
        .map((line) => /^(\w*): (.*)$/s.exec(line).slice(1)),
    );
    pending = pending.slice(end + 2);
    if (fields[""] === "waiting") return next();
    expect(fields.id).toMatch(/^[ -~]+$/);
    return { event: fields.event ?? fields[""], id: fields.id, ...JSON.parse(fields.data ?? "{}") };
  }

  /** The events up to and including the first that fits. Other heartbeats are left out. */
  async function until(fits) {
    const events = [];
    for (;;) {
      const event = await next();
      expect(event, "the stream ended").not.toBeNull();
      if (fits(event)) return [...events, event];
      if (event.event !== "idle") events.push(event);
    }
  }

  return { response, next, until, close, caughtUp: () => until(({ event }) => event === "idle") };
}
