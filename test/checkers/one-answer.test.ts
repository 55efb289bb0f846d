import { expect, test } from "vitest";
import { checkOneAnswer, decidingTry } from "./one-answer.ts";

const first = (kind, answer = "", startMs = 0) => ({ isResend: false, startMs, endMs: 100, kind, answer });
const resend = (kind, answer = "") => ({ isResend: true, startMs: 10, endMs: 20, kind, answer });

test.for([
  ["a replayed answer", "applied", [first("applied", "v1"), resend("applied", "v1")]],
  ["a write after a first try's refusal", "applied", [first("refused", "412"), resend("applied", "v1")]],
  ["a resend's refusal, which settles a doubt", "refused", [first("unknown"), resend("refused", "412")]],
  ["a first try's refusal, which settles none", "unknown", [first("refused", "412"), resend("unknown")]],
  ["a 503, which settles none", "unknown", [first("unknown"), resend("no effect")]],
])("accepts %s", ([, kind, tries]) => {
  expect(checkOneAnswer(tries)).toEqual([]);
  expect(decidingTry(tries).kind).toBe(kind);
});

test.for([
  ["two versions", [first("applied", "v2"), resend("applied", "v1")]],
  ["a first try applied beside a refused resend", [first("applied", "v1"), resend("refused", "412")]],
  ["a resend applied beside a refused one", [resend("refused", "412"), resend("applied", "v1")]],
  ["resends refused for two reasons", [resend("refused", "412"), resend("refused", "404")]],
  ["a first try that arrives after the write and is refused", [first("refused", "412", 50), resend("applied", "v1")]],
])("rejects %s", ([, tries]) => expect(checkOneAnswer(tries)).toHaveLength(1));
