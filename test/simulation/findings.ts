/**
 * - safety: a guarantee was broken.
 * - liveness: the store did not serve, heal, converge or go quiet when it should have.
 * - crash: code threw.
 */
export type Severity = "safety" | "liveness" | "crash";

export interface Finding {
  readonly severity: Severity;
  readonly detail: string;
}

export type Report = (severity: Severity, detail: string) => void;
