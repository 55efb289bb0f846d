import { randomId } from "../connection.ts";
import type { Fetch } from "../endpoint.ts";

// The store keeps every digit of a 64-bit id in metadata, but `JSON.parse` rounds it, and Node 20 has no
// `JSON.rawJSON`. So such a number passes through the command as a string that starts with this mark.
const MARK = randomId();

const MARKED = new RegExp(`"${MARK}([^"]+)"`, "g");
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/gs;
const MAY_ROUND = /[\d.]{16}|\d[eE][+-]?\d{3}/;

/** Turns the numbers in JSON text that a double would round into marked strings. */
function markNumbers(json: string): string {
  if (!MAY_ROUND.test(json)) return json;
  return json.replace(STRING_OR_NUMBER, (token) => {
    const isSafe = token.startsWith('"') || !MAY_ROUND.test(token) || String(Number(token)) === token;
    return isSafe ? token : `"${MARK}${token}"`;
  });
}

/** Throws as `JSON.parse` does, and for the same texts. */
export function parseMarked<T>(json: string): T {
  const data = JSON.parse(json);
  const marked = markNumbers(json);
  return marked === json ? data : JSON.parse(marked);
}

export function isMarked(text: string): boolean {
  return text.startsWith(MARK);
}

export function unmarkNumbers(json: string): string {
  return json.replace(MARKED, "$1");
}

/** Restores the numbers in a request's metadata, whether that is in the header or in a batch. */
export const unmarkingFetch: Fetch = (url, init) => {
  const headers = Object.entries(init.headers ?? {}).map(([name, value]): [string, string] => [
    name,
    unmarkNumbers(String(value)),
  ]);
  return fetch(url, { ...init, headers, body: typeof init.body === "string" ? unmarkNumbers(init.body) : init.body });
};

/** Marks the numbers in answers. Only for routes that answer in JSON, and never with a stored value. */
export const markingFetch: Fetch = async (url, init) => {
  const response = await fetch(url, init);
  return response.status === 200 ? new Response(markNumbers(await response.text())) : response;
};
