import { readFileSync } from "node:fs";
import { registerHooks } from "node:module";
import { CONTROLS } from "./catalogue.ts";

const PROTOCOL = new URL("../../../protocol/", import.meta.url);

/**
 * Breaks the protocol in this process by rewriting its source text as it loads, so call it before anything imports
 * the protocol. Throws unless each text to replace is there exactly once.
 */
export function injectControl(name: string): void {
  const sources = new Map<string, string>();
  for (const [file, text, replacement] of CONTROLS[name].rewrites) {
    const url = new URL(file, PROTOCOL);
    const parts = (sources.get(url.href) ?? readFileSync(url, "utf8")).split(text);
    if (parts.length !== 2) {
      throw new Error(`Control ${name} needs this once in protocol/${file}, found ${parts.length - 1} times: ${text}`);
    }
    sources.set(url.href, parts.join(replacement));
  }
  registerHooks({
    load(url, context, nextLoad) {
      const loaded = nextLoad(url, context);
      return sources.has(url) ? { ...loaded, source: sources.get(url) } : loaded;
    },
  });
}
