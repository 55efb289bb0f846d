import type { EntryModule } from "./entry-module.ts";
import { indentAt, insert, lineEnd } from "./layout.ts";
import { CRON, EMBED } from "./needs.ts";
import type { Step } from "./report.ts";

/**
 * Who uses the trigger that fires every minute. It is `alone` if the Worker has no other trigger, `beside` others if
 * only the store uses it, and `shared` if the Worker had it before. After an earlier run, that may be `unknown`.
 */
export type MinuteCron = "alone" | "beside" | "shared" | "unknown";

export interface HandlerEdit {
  readonly text: string;
  /** The text before this is unchanged. */
  readonly offset: number;
  readonly importLine: string;
}

const IMPORT = `import { scheduled } from "${EMBED}";`;
const ALIASED_IMPORT = `import { scheduled as checkStores } from "${EMBED}";`;

const PARAMETER = String.raw`\s*([\w$]+)\s*(?::[\w$.<>\s]+)?`;
const OWN_HANDLER = new RegExp(
  String.raw`^[ \t]*async scheduled\s*\(${PARAMETER},${PARAMETER},${PARAMETER},?\s*\)\s*(?::\s*Promise<void>\s*)?\{(?=[ \t]*\r?$)`,
  "m",
);

/** Undefined unless the default export is an object literal or a Hono app, with nothing hidden in it. */
export function handlerEdit(
  text: string,
  { code, namesScheduled }: EntryModule,
  minuteCron: MinuteCron,
): HandlerEdit | undefined {
  const [found, ...more] = code.matchAll(/(?<=^export default\s+)(?:\{|[\w$]+(?=[ \t]*;?[ \t]*$))/gm);
  if (found === undefined || more.length > 0) return undefined;
  const { 0: name, index } = found;
  const declared = (value: string): RegExpExecArray | null =>
    new RegExp(String.raw`^(?:export )?const ${name.replaceAll("$", "\\$")}\s*(?::[^=;]+)?=\s*${value}`, "m").exec(
      code,
    );
  const literal = name === "{" ? found : declared(String.raw`\{`);
  const open = literal === null ? undefined : literal.index + literal[0].length;
  if (open !== undefined && /\bscheduled\b/.test(members(code, open))) return guarded(text, code, open, minuteCron);
  if (namesScheduled) return undefined;
  if (open !== undefined) return members(code, open).includes("...") ? undefined : asMember(text, code, open);
  // Another trigger must have a handler somewhere, and ours must not replace it.
  if (minuteCron !== "alone" || declared(String.raw`new (?:OpenAPI)?Hono\b`) === null) return undefined;
  // The export stays the app itself, since tests call its other methods.
  const wrapped = insert(insert(text, index + name.length, ", { scheduled })"), index, "Object.assign(");
  return { text: wrapped, offset: index, importLine: IMPORT };
}

export function handlerStep({ path, source, namesScheduled }: EntryModule, minuteCron: MinuteCron): Step {
  const where = source === undefined ? `the source of ${path}, unless it does already` : path;
  if (minuteCron === "alone" && !namesScheduled) {
    const say = `Handle the cron trigger in ${where}. The default export needs "scheduled" beside your own handlers, for example:`;
    return { say, lines: [IMPORT, "export default { fetch: app.fetch, scheduled };"] };
  }
  const how = `In ${where}, add the import, and start the handler with the second line`;
  const lines = [ALIASED_IMPORT, firstLine("controller", "env", "ctx", minuteCron === "shared")];
  if (minuteCron === "shared") return { say: `Call the store from your scheduled handler. ${how}:`, lines };
  const unless =
    minuteCron === "beside" ? "" : ' If a job of yours should run every minute, write "await" for "return".';
  const say = `Before you deploy: your scheduled handler is now called EVERY MINUTE. ${how}, so that your jobs keep their times.`;
  return { say: say + unless, lines };
}

function firstLine(controller: string, env: string, ctx: string, isShared: boolean): string {
  const call = `checkStores(${controller}, ${env}, ${ctx})`;
  return `if (${controller}.cron === "${CRON}") ${isShared ? `${ctx}.waitUntil(${call})` : `return ${call}`};`;
}

function asMember(text: string, code: string, open: number): HandlerEdit {
  const first = open + code.slice(open).search(/\S/);
  const end = lineEnd(text, open);
  const isTall = first > end && !text.slice(open, end).includes("/*");
  const longer = isTall ? insert(text, end, `\n${indentAt(text, first)}scheduled,`) : insert(text, open, " scheduled,");
  return { text: longer, offset: open, importLine: IMPORT };
}

/** Calls the store from the user's own handler, whose jobs keep the times that they had. */
function guarded(text: string, code: string, open: number, minuteCron: MinuteCron): HandlerEdit | undefined {
  const handler = OWN_HANDLER.exec(code.slice(open));
  // If the trigger may be anyone's, only the user knows which of their jobs should run every minute.
  if (handler === null || minuteCron === "unknown" || /\bcheckStores\b/.test(code)) return undefined;
  const isMember = /\bscheduled$/.test(
    members(code.slice(0, open + handler.index + handler[0].indexOf("(")), open).trim(),
  );
  if (!isMember) return undefined;
  const [head, controller = "", env = "", ctx = ""] = handler;
  const body = open + handler.index + head.length;
  const indent = indentAt(text, body + code.slice(body).search(/\S/));
  const longer = insert(text, body, `\n${indent}${firstLine(controller, env, ctx, minuteCron === "shared")}`);
  return { text: longer, offset: open, importLine: ALIASED_IMPORT };
}

/** The code of an object literal, without its strings and whatever is in brackets within it. */
function members(code: string, open: number): string {
  let outer = "";
  let depth = 0;
  for (const [token] of code.slice(open).matchAll(/"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|[\s\S]/g)) {
    if (/^[([{]$/.test(token)) depth++;
    else if (/^[)\]}]$/.test(token) && --depth < 0) break;
    else if (depth === 0 && token.length === 1) outer += token;
  }
  return outer;
}
