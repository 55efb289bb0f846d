import { equal } from "./equal.ts";
import { quoted, Refusal } from "./refusal.ts";
import { inOperation, type Pointer, type Step } from "./steps.ts";
import type { Container, Json, Workspace } from "./workspace.ts";

/** Shifting an array's tail is a block move, far cheaper per item than anything else that the budget counts. */
const SHIFTED_ITEMS_PER_STEP = 256;
const ARRAY_INDEX = /^(?:0|[1-9]\d*)$/;
const ROOT = "";

/** The container that a pointer ends in, and the pointer's last token. */
type Place = readonly [parent: Container, token: string];

/** RFC 6902. Edits the workspace's own copy, so a step that fails leaves nothing behind. */
export function runSteps(workspace: Workspace, document: Json, steps: readonly Step[]): Json {
  const editor = new Editor(workspace, document);
  for (const [index, step] of steps.entries()) inOperation(index, () => editor.run(step));
  return editor.document;
}

class Editor {
  readonly #workspace: Workspace;
  /** Gives the document a parent, so that the empty pointer is no special case. */
  readonly #holder: Map<string, Json>;

  constructor(workspace: Workspace, document: Json) {
    this.#workspace = workspace;
    this.#holder = new Map([[ROOT, document]]);
  }

  get document(): Json {
    return this.#holder.get(ROOT) as Json;
  }

  run(step: Step): void {
    switch (step.op) {
      case "add":
        this.#add(step.path, step.value);
        break;
      case "remove":
        this.#remove(step.path);
        break;
      case "replace":
        this.#get(step.path);
        overwrite(this.#locate(step.path), step.value);
        break;
      case "move":
        if (step.from.text === step.path.text) this.#get(step.from);
        else this.#add(step.path, this.#remove(step.from));
        break;
      case "copy":
        this.#add(step.path, this.#workspace.copy(this.#get(step.from)));
        break;
      case "test":
        if (!equal(this.#workspace, this.#get(step.path), step.value)) throw failed(step.path, "has another value");
        break;
    }
  }

  #get(pointer: Pointer): Json {
    const value = lookUp(this.#locate(pointer));
    if (value === undefined) throw failed(pointer, "does not exist");
    return value;
  }

  #add(pointer: Pointer, value: Json): void {
    const [parent, token] = this.#locate(pointer);
    if (parent instanceof Map) {
      parent.set(token, value);
      return;
    }
    const index = token === "-" ? parent.length : indexOf(token);
    if (!(index <= parent.length)) throw failed(pointer, `is not a position in an array of length ${parent.length}`);
    this.#chargeShift(parent, index);
    parent.splice(index, 0, value);
  }

  #remove(pointer: Pointer): Json {
    const value = this.#get(pointer);
    const [parent, token] = this.#locate(pointer);
    if (parent instanceof Map) {
      parent.delete(token);
    } else {
      this.#chargeShift(parent, indexOf(token));
      parent.splice(indexOf(token), 1);
    }
    return value;
  }

  /** Leaves the containers on the way open, so that later steps find them ready. */
  #locate(pointer: Pointer): Place {
    let place: Place = [this.#holder, ROOT];
    for (const token of pointer.tokens) {
      const found = lookUp(place);
      if (found === undefined) throw failed(pointer, "has a parent that does not exist");
      const container = this.#workspace.open(found);
      if (typeof container === "number") throw failed(pointer, "has a parent that is not an object or an array");
      overwrite(place, container);
      place = [container, token];
    }
    return place;
  }

  #chargeShift(items: readonly Json[], index: number): void {
    this.#workspace.charge(Math.floor((items.length - index) / SHIFTED_ITEMS_PER_STEP));
  }
}

/** NaN, which is within no bounds, unless the token is an index. */
function indexOf(token: string): number {
  return ARRAY_INDEX.test(token) ? Number(token) : Number.NaN;
}

function lookUp([parent, token]: Place): Json | undefined {
  return parent instanceof Map ? parent.get(token) : parent[indexOf(token)];
}

function overwrite([parent, token]: Place, value: Json): void {
  if (parent instanceof Map) parent.set(token, value);
  else parent[indexOf(token)] = value;
}

function failed(pointer: Pointer, cause: string): Refusal {
  return new Refusal("patch_failed", `${pointer.text === "" ? "The document" : quoted(pointer.text)} ${cause}.`);
}
