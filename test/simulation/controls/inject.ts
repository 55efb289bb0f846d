import { readFileSync } from "node:fs";
import { registerHooks } from "node:module";
import { CONTROLS, type Control } from "./catalogue.ts";

const PROTOCOL = new URL("../../../protocol/", import.meta.url);

/** The new source texts, by URL. Throws unless each text to replace is there exactly once. */
export function rewritten(rewrites: Control["rewrites"]): Map<string, string> {
  const sources = new Map<string, string>();
  for (const [file, text, replacement] of rewrites) {
    const url = new URL(file, PROTOCOL);
    const parts = (sources.get(url.href) ?? readFileSync(url, "utf8")).split(text);
    if (parts.length !== 2) {
      throw new Error(`protocol/${file} must hold a control's text once, not ${parts.length - 1} times: ${text}`);
    }
    sources.set(url.href, parts.join(replacement));
  }
  return sources;
}

/** Breaks the protocol in this process as it loads, so call it before anything imports the protocol. */
export function injectControl(name: string): void {
  const sources = rewritten(CONTROLS[name].rewrites);
  registerHooks({
    load(url, context, nextLoad) {
      const loaded = nextLoad(url, context);
      return sources.has(url) ? { ...loaded, source: sources.get(url) } : loaded;
    },
  });
}
