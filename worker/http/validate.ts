import { z } from "zod";
import { invalid, quoted } from "./problem.ts";

/** Checks a query or a JSON body against its schema. A refusal names the first field at fault. */
export function validate<T>(schema: z.ZodType<T>, input: unknown, place: "query" | "body"): T {
  const checked = schema.safeParse(input);
  if (checked.success) return checked.data;
  const issue = checked.error.issues[0] as z.core.$ZodIssue;
  const subject = issue.path.length === 0 ? `The ${place}` : `In the ${place}, ${z.core.toDotPath(issue.path)}`;
  if (issue.code !== "unrecognized_keys") throw invalid(`${subject} ${predicateOf(issue)}.`);
  throw invalid(
    `${subject} has the unknown ${place === "query" ? "parameter" : "field"} ${quoted(`${issue.keys[0]}`)}.`,
  );
}

/** A schema's own message is already a predicate. Zod's stock ones are not. */
function predicateOf(issue: z.core.$ZodIssue): string {
  if (issue.message.startsWith("must ")) return issue.message;
  if (issue.code === "invalid_type") return `must be a JSON ${issue.expected}`;
  if (issue.code === "invalid_value") return `must be one of ${issue.values.join(", ")}`;
  return `is wrong: ${issue.message}`;
}

export function wholeNumber(least: number, most: number): z.ZodInt {
  return z.int(`must be a whole number from ${least} to ${most}`).min(least).max(most);
}

/** Decimal digits in a query. Coercion alone would also let in "", "0x10" and "1e3". */
export function inDecimal(schema: z.ZodInt): z.ZodType<number> {
  return z.preprocess((text) => (typeof text === "string" && /^\d+$/.test(text) ? Number(text) : text), schema);
}
