// The keys of unstale.toml and their types, and the messages for invalid values.

import * as z from "zod/mini";
import { closest } from "../system/text/spelling.js";
import { isDecoded, NOT_UTF8 } from "../workspace/decode-text.js";
import type { KeyPath } from "./toml-line-numbers.js";

const ALGORITHMS = ["sha256", "sha512", "xxh64"] as const;
/** A limit is needed because Node's timers overflow after 24.8 days. */
const LONGEST_JOB_S = 7 * 24 * 3600;
const LONGEST_DEBOUNCE_MS = 60_000;
const GENERAL_KEY =
  /^(build_dirs|debounce_ms|job_timeout_s|check_cache|follow_git|remove_leftovers|skip_unchanged|ignore_paths)$/;
const C_KEYWORDS = new Set(
  `auto bool break case char const continue default defined do double else enum extern false float for goto if
  inline int long register restrict return short signed sizeof static struct switch true typedef union unsigned
  void volatile while`.split(/\s+/),
);

function suggestion(typed: unknown, known: readonly string[]): string {
  const likely = typeof typed === "string" ? closest(typed, known) : null;
  return likely ? `did you mean "${likely}"?` : `expected one of ${known.join(", ")}`;
}

function table<Shape extends z.core.$ZodLooseShape>(shape: Shape) {
  return z.strictObject(shape, {
    error: (issue) =>
      issue.code === "unrecognized_keys" ? suggestion(issue.keys[0], Object.keys(shape)) : "must be a table",
  });
}

function list<Item extends z.ZodMiniType>(item: Item, example: string) {
  return z.array(item, `must be a list, such as ${example}`);
}

function number(least: number, most: number) {
  const error = `must be a number from ${least} to ${most}, without quotes`;
  return z.number(error).check(z.gte(least, error), z.lte(most, error));
}

const word = z.string("must be text in quotes").check(
  z.refine(isDecoded, NOT_UTF8),
  z.refine((text) => !text.includes("\0"), "must not hold a NUL"),
);
const file = word.check(
  z.minLength(1, "must not be empty"),
  z.refine((text) => !/\p{Cc}/u.test(text), "holds a control character; separate folders with /"),
  z.refine((text) => !/^~(\/|$)/.test(text), "starts with ~, which is not expanded; write the path out"),
);
const files = list(file, '["a", "b"]');
const variable = word.check(
  z.regex(/^[A-Za-z_*][\w*]*$/, "must be a variable's name, in which * stands for any characters"),
);
const variables = list(variable, '["NAME", "SDK_*"]');
const exactVariable = word.check(z.regex(/^[A-Za-z_]\w*$/, "must be a variable's name, with no *"));
/** The name of a cache entry may hold more characters than that of a variable. */
const optionOrVariable = word.check(
  z.regex(
    /^[\w*][\w*.+-]*$/,
    "must be the name of a variable or an option, in which * stands for any characters",
  ),
);
const optionsOrVariables = list(optionOrVariable, '["NAME", "SDK_*"]');
const symbol = word.check(
  z.refine(
    (text) => /^[A-Za-z_]\w*$/.test(text) && !C_KEYWORDS.has(text),
    "must be a C identifier, such as FW_HASH",
  ),
);
const algorithm = z.enum(ALGORITHMS, {
  error: ({ input }) => `names an unknown algorithm, "${String(input)}"; ${suggestion(input, ALGORITHMS)}`,
});
const command = list(word, '["./index.sh", "out.txt"], or ["sh", "-c", "..."] for a shell').check(
  z.refine((words) => Boolean(words[0]), "must begin with a program"),
);
const flag = z.boolean("must be true or false, without quotes");
const seconds = number(0.1, LONGEST_JOB_S);

function rules<Shape extends z.core.$ZodLooseShape>(kind: string, shape: Shape) {
  const error = `needs a name for each rule, as in [${kind}.NAME]`;
  const name = z.string().check(z.regex(/^[\p{L}\p{N}_][\p{L}\p{N}_.+ -]*$/u));
  const isTable = (value: unknown): boolean => typeof value === "object" && !Array.isArray(value);
  const named = z.record(
    name,
    z.unknown().check(z.refine(isTable, `is outside a rule: [${kind}] ${error}`)),
    {
      error: ({ code }) =>
        code === "invalid_key" ? "is no rule's name; use letters, digits, _ and -" : error,
    },
  );
  return z.optional(z.pipe(named, z.record(z.string(), table(shape))));
}

export const DOCUMENT = table({
  build_dirs: z.optional(files),
  debounce_ms: z.optional(number(0, LONGEST_DEBOUNCE_MS)),
  job_timeout_s: z.optional(seconds),
  check_cache: z.optional(flag),
  follow_git: z.optional(flag),
  remove_leftovers: z.optional(flag),
  skip_unchanged: z.optional(flag),
  ignore_paths: z.optional(files),
  env: z.optional(
    table({
      track: z.optional(variables),
      ignore: z.optional(variables),
      files: z.optional(files),
      secret: z.optional(optionsOrVariables),
      not_secret: z.optional(optionsOrVariables),
    }),
  ),
  make: z.optional(
    table({
      ignore_variables: z.optional(list(exactVariable, '["V", "BUILD_DATE"]')),
      ignore_targets: z.optional(list(file, '["parser.c", "doc/**"]')),
    }),
  ),
  hash: rules("hash", {
    input: file,
    output: file,
    symbol: z.optional(symbol),
    algorithm: z.optional(algorithm),
    template: z.optional(file),
  }),
  task: rules("task", {
    run: command,
    inputs: z.optional(list(file, '["src/**"]')),
    outputs: z.optional(files),
    env: z.optional(variables),
    timeout_s: z.optional(seconds),
  }),
  mirror: rules("mirror", { from: file, to: file }),
});

export type Document = z.infer<typeof DOCUMENT>;

export interface ConfigError {
  path: KeyPath;
  cause: string;
}

/** Names a key for a message, as in `"track" in [env]`. An item of a list is named by the list's key. */
function subject(path: KeyPath): string {
  const keys = path.filter((key) => typeof key === "string");
  return `${JSON.stringify(keys.at(-1))}${keys.length > 1 ? ` in [${keys.slice(0, -1).join(".")}]` : ""}`;
}

function toConfigError(issue: z.core.$ZodIssue): ConfigError {
  if (issue.code === "unrecognized_keys") {
    const path = [...issue.path, issue.keys[0] ?? ""];
    // TOML puts a key into the table above it, which surprises a user who appends a general key to the file.
    const general = path.length > 1 && GENERAL_KEY.test(`${issue.keys[0]}`);
    const advice = general ? "move it above the first [table]" : issue.message;
    return { path, cause: `unknown key ${subject(path)}; ${advice}` };
  }
  const { path } = issue;
  if (issue.input === undefined) return { path, cause: `missing key ${subject(path)}` };
  const item = typeof path.at(-1) === "number" ? "an item of " : "";
  return { path, cause: `${item}${subject(path)} ${issue.message}` };
}

export function checkDocument(data: unknown): Document | ConfigError {
  const result = DOCUMENT.safeParse(data, { reportInput: true });
  if (result.success) return result.data;
  // A mistyped key is also a missing one, and the typo is the cause.
  const isTypo = (issue: z.core.$ZodIssue): boolean => issue.code === "unrecognized_keys";
  return toConfigError(
    result.error.issues.reduce((first, next) => (isTypo(next) && !isTypo(first) ? next : first)),
  );
}
