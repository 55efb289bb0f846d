import { vi } from "vitest";
import { Coterie } from "../../client/index.ts";

export const problem = (status, code) => ({ title: code, status, code, detail: `Refused with ${code}.` });
export const refusal = (status, code) => () => Response.json(problem(status, code), { status });
export const answer = (body) => () => Response.json(body);
export const lost = () => Promise.reject(new TypeError("fetch failed"));

/** A client whose requests get the script's answers in turn. The last answer repeats. */
export function scripted(script, options = {}) {
  const requests = [];
  const fetch = async (url, init) => {
    requests.push({ url, ...init, atMs: Date.now() });
    return script[Math.min(requests.length, script.length) - 1](init);
  };
  return { store: new Coterie({ url: "https://store.invalid", token: "t", fetch, ...options }), requests };
}

/** Runs fake time until the call ends, and gives its value or its error. */
export async function settled(call) {
  const outcome = call.catch((error) => error);
  await vi.runAllTimersAsync();
  return outcome;
}
