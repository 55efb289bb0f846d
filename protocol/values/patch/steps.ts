import { LIMITS } from "../limits.ts";
import { quoted, Refusal, tooDeep } from "./refusal.ts";
import type { Span, Tape } from "./tape.ts";

/** A JSON Pointer (RFC 6901). No tokens means the whole document. */
export interface Pointer {
  readonly text: string;
  readonly tokens: readonly string[];
}

/** One operation of a JSON Patch. */
export type Step =
  | { readonly op: "add" | "replace" | "test"; readonly path: Pointer; readonly value: Span }
  | { readonly op: "move" | "copy"; readonly path: Pointer; readonly from: Pointer }
  | { readonly op: "remove"; readonly path: Pointer };

const FIELDS = new Set(["op", "path", "from", "value"]);

/** Reads a JSON Patch (RFC 6902), refusing whatever could apply to no document. */
export function readSteps(tape: Tape, patch: Span): Step[] {
  if (tape.type(patch) !== "array") throw malformed("A JSON Patch must be an array of operations.");
  return tape.items(patch).map((span, index) => inOperation(index, () => readStep(tape, span)));
}

/** Names the operation in any refusal that `attempt` meets. */
export function inOperation<T>(index: number, attempt: () => T): T {
  try {
    return attempt();
  } catch (error) {
    throw error instanceof Refusal ? new Refusal(error.code, `Operation ${index}: ${error.message}`) : error;
  }
}

function readStep(tape: Tape, span: Span): Step {
  if (tape.type(span) !== "object") throw malformed("An operation must be an object.");
  const fields = new Map<string, Span>();
  for (const [name, value] of tape.members(span)) {
    if (fields.has(name)) throw malformed(`"${name}" is given twice.`);
    if (FIELDS.has(name)) fields.set(name, value);
  }
  const field = (name: string): Span => {
    const value = fields.get(name);
    if (value === undefined) throw malformed(`"${name}" is missing.`);
    return value;
  };
  const string = (name: string): string => {
    if (tape.type(field(name)) !== "string") throw malformed(`"${name}" must be a string.`);
    return tape.string(field(name));
  };

  const op = string("op");
  const path = readPointer(string("path"));
  switch (op) {
    case "add":
    case "replace":
    case "test":
      return { op, path, value: field("value") };
    case "move":
    case "copy": {
      const from = readPointer(string("from"));
      if (op === "move" && path.text.startsWith(`${from.text}/`)) {
        throw malformed(`${quoted(from.text)} cannot move inside itself.`);
      }
      return { op, path, from };
    }
    case "remove":
      if (path.text === "") throw malformed("The whole document cannot be removed. DELETE the key instead.");
      return { op, path };
    default:
      throw malformed(`${quoted(op)} is not one of add, remove, replace, move, copy and test.`);
  }
}

function readPointer(text: string): Pointer {
  if (text !== "" && !text.startsWith("/")) throw malformed(`The pointer ${quoted(text)} must start with "/".`);
  if (/~(?![01])/.test(text)) throw malformed(`In the pointer ${quoted(text)}, "~" must be followed by 0 or 1.`);
  const tokens = text.split("/", LIMITS.jsonDepth + 2).slice(1);
  if (tokens.length > LIMITS.jsonDepth) throw tooDeep(`The pointer ${quoted(text)}`);
  if (!text.includes("~")) return { text, tokens };
  return { text, tokens: tokens.map((token) => token.replaceAll("~1", "/").replaceAll("~0", "~")) };
}

function malformed(detail: string): Refusal {
  return new Refusal("invalid_request", detail);
}
