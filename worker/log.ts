type Fields = Readonly<Record<string, string | number | boolean | undefined>>;

/** Workers Logs indexes the fields of a logged object. Never pass it a token, a key, a value or a URL. */
export function log(level: "info" | "warn" | "error", event: string, fields: Fields): void {
  console[level]({ event, source: "router", ...fields });
}
