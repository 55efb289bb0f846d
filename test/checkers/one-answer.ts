/** One of the requests that carried a write under one idempotency key. */
export interface Try {
  readonly isResend: boolean;
  /** From its arrival at a router to its answer. */
  readonly startMs: number;
  readonly endMs: number;
  /** "no effect" is a 503, which speaks for this try alone. */
  readonly kind: "applied" | "refused" | "unknown" | "no effect";
  /** What an applied or refused try was told. */
  readonly answer: string;
}

/** A first try's refusal is not stored, so it binds no other try. */
const binds = ({ kind, isResend }: Try): boolean => kind === "applied" || (kind === "refused" && isResend);

/** Every answer that binds is the same, and a try that begins after one was given gets no other. */
export function checkOneAnswer(tries: readonly Try[]): string[] {
  const binding = tries.filter(binds);
  const bound = tries.filter(
    (later) => binds(later) || (later.kind === "refused" && binding.some(({ endMs }) => endMs < later.startMs)),
  );
  const answers = new Set(bound.map(({ kind, answer }) => `${kind} ${answer}`));
  return answers.size > 1 ? [`tries of one write got ${[...answers].join(" and ")}`] : [];
}

/** The try that speaks for the operation as a whole. */
export function decidingTry<T extends Try>(tries: readonly T[]): T {
  const ofKind = (wanted: Try["kind"]) => tries.find(({ kind }) => kind === wanted);
  return ofKind("applied") ?? tries.find(binds) ?? ofKind("unknown") ?? ofKind("refused") ?? tries[0];
}
