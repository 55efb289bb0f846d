import * as z from "zod/mini";
import { type $ZodIssue, toDotPath } from "zod/v4/core";
import { invalid, quoted } from "./problem.ts";

/** Checks a query or a JSON body against its schema. A refusal names the first field at fault. */
export function validate<T>(
  schema: z.ZodMiniType<T>,
  input: unknown,
  place: "query" | "body" | "props table" | "entry",
): T {
  const checked = schema.safeParse(input);
  if (checked.success) return checked.data;
  const issue = checked.error.issues[0] as $ZodIssue;
  const subject = issue.path.length === 0 ? `The ${place}` : `In the ${place}, ${toDotPath(issue.path)}`;
  if (issue.code !== "unrecognized_keys") throw invalid(`${subject} ${predicateOf(issue)}.`);
  throw invalid(
    `${subject} has the unknown ${place === "query" ? "parameter" : "field"} ${quoted(`${issue.keys[0]}`)}.`,
  );
}

/** A schema's own message is already a predicate. Zod's stock ones are not. */
function predicateOf(issue: $ZodIssue): string {
  if (issue.message.startsWith("must ")) return issue.message;
  if (issue.code === "invalid_type") return `must be a JSON ${issue.expected}`;
  if (issue.code === "invalid_value") return `must be one of ${issue.values.join(", ")}`;
  return `is wrong: ${issue.message}`;
}

/** A field that may be left out, with what OpenAPI says of it. */
export function optional<Schema extends z.ZodMiniType>(schema: Schema, description: string): z.ZodMiniOptional<Schema> {
  return z.optional(schema).check(z.describe(description));
}

export function wholeNumber(least: number, most: number): z.ZodMiniNumberFormat {
  return z.int(`must be a whole number from ${least} to ${most}`).check(z.minimum(least), z.maximum(most));
}

/** Decimal digits in a query. Coercion alone would also let in "", "0x10" and "1e3". */
export function inDecimal(schema: z.ZodMiniNumberFormat): z.ZodMiniType<number> {
  return z.pipe(
    z.transform((text) => (typeof text === "string" && /^\d+$/.test(text) ? Number(text) : text)),
    schema,
  );
}
