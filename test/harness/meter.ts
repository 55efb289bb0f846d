/** Makes one object's storage count the rows that Cloudflare would bill. */
export function meterStorage(storage, usage) {
  const wrap = (owner, method, count) => {
    const original = Object.getPrototypeOf(owner)[method].bind(owner);
    owner[method] = (...args) => {
      const result = original(...args);
      count(result);
      return result;
    };
  };
  // A cursor's counts are final only once its caller has drained it.
  wrap(storage.sql, "exec", (cursor) =>
    queueMicrotask(() => {
      usage.rowsRead += cursor.rowsRead;
      usage.rowsWritten += cursor.rowsWritten;
    }),
  );
  wrap(storage.kv, "get", () => usage.rowsRead++);
  wrap(storage, "getAlarm", () => usage.rowsRead++);
  wrap(storage.kv, "put", () => usage.rowsWritten++);
  wrap(storage.kv, "delete", () => usage.rowsWritten++);
  wrap(storage, "setAlarm", () => usage.rowsWritten++);
}

/** Close to a message's size on the wire. Like the runtime, it counts the whole buffer behind a view, once. */
export function bytesIn(message, seen = new Set()) {
  if (typeof message === "string") return message.length + 2;
  if (typeof message === "number") return 8;
  if (typeof message !== "object" || message === null) return 1;
  const whole = ArrayBuffer.isView(message) ? message.buffer : message;
  if (seen.has(whole)) return 2;
  seen.add(whole);
  if (whole instanceof ArrayBuffer) return whole.byteLength + 4;
  const parts = Symbol.iterator in whole ? [...whole] : Object.entries(whole).flat();
  return parts.reduce((sum, part) => sum + bytesIn(part, seen), 2);
}
