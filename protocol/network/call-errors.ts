import type { Site } from "../epochs/sites.ts";

/** What a host may set on the error of a call. Any other error is taken for a lost message. */
export interface CallError {
  readonly message?: string;
  readonly overloaded?: boolean;
  /** The call cannot work until the deployment is changed. */
  readonly misconfigured?: boolean;
  /** A node's own code threw it, so its message may quote a key or a value. */
  readonly isBug?: boolean;
}

const MOST_CHARS = 200;
const MOST_SHOWN = 3;

/** What may be shown and logged. */
export function messageOf(error: unknown): string {
  // A parser's error quotes what it read.
  if (error instanceof SyntaxError || (error as CallError | null)?.isBug)
    return "The node met a bug, which its log records.";
  return String((error as CallError | null)?.message ?? error).slice(0, MOST_CHARS);
}

/** The errors that one piece of work has met. The protocol works round them, and names them if it cannot. */
export class CallErrors {
  /** The message of an error that no retry can cure. */
  misconfiguration: string | null = null;
  #byNode: Map<string, string> | undefined;

  #strangers: Map<string, number> | undefined;

  note({ name, role }: Site, error: unknown): void {
    this.#byNode ??= new Map();
    this.#byNode.set(name, messageOf(error));
    // No request needs a combiner.
    if ((error as CallError | null)?.misconfigured && role !== "combiner") this.misconfiguration = messageOf(error);
  }

  /** The node has answered that it is not the member that this epoch names, so it has lost its storage. */
  noteStranger(node: string, epoch: number): void {
    this.#strangers ??= new Map();
    this.#strangers.set(node, epoch);
  }

  isStranger(node: string, epoch: number): boolean {
    return this.#strangers?.get(node) === epoch;
  }

  /** All of them as one, for a node to pass on to whoever it works for. */
  get asOne(): CallError | undefined {
    const [first] = this.#byNode ?? [];
    if (this.misconfiguration !== null) return { message: this.misconfiguration, misconfigured: true };
    return first && { message: `${first[0]}: ${first[1]}` };
  }

  of(node: string): string | undefined {
    return this.#byNode?.get(node);
  }

  /** The first few distinct messages, each with a node that gave it. Null if there are none. */
  get summary(): string | null {
    const nodes = new Map<string, string>();
    for (const [node, message] of this.#byNode ?? []) if (!nodes.has(message)) nodes.set(message, node);
    const parts = Array.from(nodes, ([message, node]) => `${node}: ${JSON.stringify(message)}`);
    return parts.slice(0, MOST_SHOWN).join("; ") || null;
  }
}
