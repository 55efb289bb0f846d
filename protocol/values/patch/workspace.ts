import { LIMITS } from "../limits.ts";
import { Refusal, tooDeep } from "./refusal.ts";
import { type Span, Tape } from "./tape.ts";

/** A value under edit. It stays a span, which is immutable and free to share, until a patch reaches inside it. */
export type Json = Span | Container;
/** Members are in a map so that every name is ordinary, `__proto__` too, and keeps its place. */
export type Container = Json[] | Map<string, Json>;

/**
 * The work that one patch may do beyond reading its input and writing its result. A step stands for about ten bytes
 * of memory or the time to fill them. Steps are counted, not timed, so that every replica gives the same verdict.
 */
const BUDGET_STEPS = 2_000_000;
const CONTAINER_STEPS = 16;
const MEMBER_STEPS = 4;
const NAME_CHARS_PER_STEP = 8;

/** The text of one patch and one document, and the budget for working on them. */
export class Workspace {
  readonly tape = new Tape();
  #steps = 0;

  charge(steps: number): void {
    this.#steps += steps;
    if (this.#steps <= BUDGET_STEPS) return;
    throw new Refusal(
      "too_large",
      "The patch copies or rearranges too much for one request. Split it up, or PUT the new value.",
    );
  }

  /** Decodes one level of an array or object. Of members that share a name the last counts. Scalars stay spans. */
  open(value: Json): Json {
    if (typeof value !== "number" || this.tape.height(value) === 0) return value;
    if (this.tape.type(value) === "array") {
      const items = this.tape.items(value);
      this.charge(CONTAINER_STEPS + items.length);
      return items;
    }
    const members = this.newObject();
    for (const [name, member] of this.tape.members(value)) {
      this.charge(MEMBER_STEPS + Math.floor(name.length / NAME_CHARS_PER_STEP));
      members.set(name, member);
    }
    return members;
  }

  newObject(): Map<string, Json> {
    this.charge(CONTAINER_STEPS);
    return new Map();
  }

  /** Pays before it allocates, which is what stops a patch that doubles the document again and again. */
  copy(value: Json, depth = 1): Json {
    if (typeof value === "number") return value;
    if (depth > LIMITS.jsonDepth) throw tooDeep("A copied value");
    if (Array.isArray(value)) {
      this.charge(CONTAINER_STEPS + value.length);
      return value.map((item) => this.copy(item, depth + 1));
    }
    this.charge(MEMBER_STEPS * value.size);
    const members = this.newObject();
    for (const [name, member] of value) members.set(name, this.copy(member, depth + 1));
    return members;
  }
}
