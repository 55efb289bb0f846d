import { type Failure, type FailureCode, failure } from "../failure.ts";
import { LIMITS } from "../limits.ts";

const QUOTED_CHARS = 100;

/** Unwinds a patch from any depth. It never leaves this folder: `orFailure` turns it into a plain result. */
export class Refusal extends Error {
  readonly code: FailureCode;

  constructor(code: FailureCode, detail: string) {
    super(detail);
    this.code = code;
  }
}

export function orFailure<T>(attempt: () => T): T | Failure {
  try {
    return attempt();
  } catch (error) {
    if (error instanceof Refusal) return failure(error.code, error.message);
    throw error;
  }
}

export function valueTooLarge(): Refusal {
  return new Refusal("too_large", `The patched value would be over the limit of ${LIMITS.valueBytes} bytes.`);
}

export function tooDeep(subject: string): Refusal {
  return new Refusal("too_large", `${subject} is nested deeper than the limit of ${LIMITS.jsonDepth} levels.`);
}

/** A user's text, made fit for a message. Refusals may be stored as receipts, so they stay short. */
export function quoted(text: string): string {
  return JSON.stringify(text.length > QUOTED_CHARS ? `${text.slice(0, QUOTED_CHARS)}…` : text);
}
