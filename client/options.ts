import { asciiJson } from "./value.ts";

/** Data passed as options by mistake could bring new names without end. */
const MOST_WARNINGS = 100;
const SHOWN_NAME_CHARACTERS = 40;

const warned = new Set<string>();

/** Programs that pass a useless option work today, so it is not an error. `topic` says what counts as a repeat. */
export function warnOnce(topic: string, message: string): void {
  if (warned.has(topic) || warned.size >= MOST_WARNINGS) return;
  warned.add(topic);
  console.warn(`coterie-kv: ${message}`);
}

/**
 * Picks the options that a call takes, and warns of the rest, since JavaScript has no compiler to catch them.
 * A warning shows names and never values, which may be secret.
 */
export function knownOptions<T extends object>(call: string, given: T | undefined, names: readonly (keyof T)[]): T {
  const known = {} as T;
  if (given === undefined || given === null) return known;
  const takes = (): string => `It takes ${names.join(", ")}.`;
  if (typeof given !== "object" || Array.isArray(given)) {
    const found = Array.isArray(given) ? "an array" : `a ${typeof given}`;
    warnOnce(`type of ${call}`, `${call} ignores ${found} in the place of an object. ${takes()}`);
    return known;
  }
  for (const name of names) if (name in given) known[name] = given[name];
  for (const [name, value] of Object.entries(given)) {
    if (value === undefined || Object.hasOwn(known, name)) continue;
    const shown = asciiJson(name.slice(0, SHOWN_NAME_CHARACTERS));
    warnOnce(shown, `${call} ignores the option ${shown}. ${takes()}`);
  }
  return known;
}

/** For options where null can only mean "none", as from `searchParams.get`. It must not travel as the text "null". */
export function withoutNulls<T extends object>(options: T): T {
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== null)) as T;
}
