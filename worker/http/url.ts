import { invalid, quoted } from "./problem.ts";

/** The path, still percent-encoded. */
export function rawPath({ url }: Request): string {
  const queryAt = url.indexOf("?");
  return url.slice(url.indexOf("/", url.indexOf("//") + 2), queryAt < 0 ? undefined : queryAt);
}

/** Refuses bad escapes, where the lenient decoders would turn two different keys into one. */
export function percentDecode(text: string, subject: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw invalid(`${subject} is not percent-encoded UTF-8. Write a literal % as %25.`);
  }
}

/** The query's parameters, or null if the URL has none. As in a form, `+` is a space. */
export function queryOf({ url }: Request): Record<string, string> | null {
  const queryAt = url.indexOf("?");
  if (queryAt < 0) return null;
  const parameters = new Map<string, string>();
  for (const pair of url.slice(queryAt + 1).split("&")) {
    if (pair === "") continue;
    const [name = "", ...rest] = pair.split("=").map((part) => percentDecode(part.replaceAll("+", " "), "The query"));
    if (parameters.has(name)) throw invalid(`The query gives ${quoted(name)} twice.`);
    parameters.set(name, rest.join("="));
  }
  return Object.fromEntries(parameters);
}
