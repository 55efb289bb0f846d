type Fields = Readonly<Record<string, string | number | boolean | undefined>>;

/** Workers Logs indexes the fields of a logged object. Never pass it a token, a key, a value or a URL. */
export function log(level: "info" | "warn" | "error", event: string, fields: Fields): void {
  console[level]({ event, source: "router", ...fields });
}

/** Leaves out the error's message, which may quote a key or a value, unless it only names an invariant. */
export function logCrash(error: unknown, fields: Fields): void {
  const { name, message, stack = "" } = error instanceof Error ? error : new Error();
  const invariant = message.startsWith("broken invariant") ? message : undefined;
  log("error", "crash", { ...fields, error: name, invariant, stack: stack.replace(message, "") });
}
