// Reads the body of a POST, up to a size limit, and validates it as a request.

import type { IncomingMessage } from "node:http";
import path from "node:path";
import * as z from "zod/mini";
import type { Request } from "../../src/protocol/request.js";
import { LIMITS } from "../../src/workspace/limits.js";

/** An error in the request, which is answered with this HTTP status. */
export class HttpError extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

/** No argument, path or variable can hold a NUL. */
const text = z.string("a string").check(z.refine((value) => !value.includes("\0"), "free of NUL characters"));
const flag = z.boolean("true or false");
const file = text.check(z.refine(path.isAbsolute, "an absolute path"));
const files = z.array(file, "a list of paths");
const words = z.array(text, "a list of strings");
const pid = z.int("a process id").check(z.positive("a process id"));
const env = z.record(text, text, "an object of strings");

function requestOf<Kind extends Request["kind"], Fields extends z.core.$ZodShape>(
  kind: Kind,
  fields: Fields,
) {
  return z.strictObject({ kind: z.literal(kind), ...fields });
}

const REQUEST: z.ZodMiniType<Request> = z.discriminatedUnion(
  "kind",
  [
    requestOf("ahead", {}),
    // This is the kind that users send themselves, as with curl, so each of its fields may be left out.
    requestOf("sync", {
      env: z._default(z.nullable(env), null),
      afresh: z._default(flag, false),
      buildDirs: z._default(files, []),
    }),
    requestOf("dry-run", { env, afresh: flag, buildDirs: files }),
    requestOf("start", {
      env,
      cwd: file,
      buildDirs: files,
      preset: z.nullable(text),
      cmakeArgs: words,
      cmake: flag,
      onlyConfigured: z.optional(flag),
    }),
    requestOf("configure", { env, pid, cwd: file, argv: words }),
    requestOf("step", { env, pid, words }),
    requestOf("reset", { env, buildDir: z.nullable(text), names: words }),
    requestOf("pin", { buildDirs: files, pinned: flag }),
    requestOf("detach", { env, buildDirs: files }),
  ],
  'a kind of request, such as "sync"',
);

function describe(issue: z.core.$ZodIssue): string {
  if (issue.code === "unrecognized_keys") return `unknown field "${issue.keys[0]?.slice(0, 80)}"`;
  const [field, item] = issue.path;
  return `${item === undefined ? "" : "each item of "}"${String(field)}" must be ${issue.message}`;
}

function parseJson(json: string): unknown {
  try {
    return json.trim() === "" ? {} : JSON.parse(json);
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    // The parser's own message would quote the body, secrets included.
    throw new HttpError(400, "the body is not JSON");
  }
}

function parseRequest(json: string): Request {
  const body = parseJson(json);
  if (typeof body !== "object" || body === null || Array.isArray(body))
    throw new HttpError(400, "the body must be a JSON object");
  const parsed = REQUEST.safeParse({ kind: "sync", ...body });
  if (parsed.success) return parsed.data;
  throw new HttpError(400, parsed.error.issues.slice(0, 1).map(describe).join());
}

export async function readRequest(incoming: IncomingMessage): Promise<Request> {
  const refuseOver = (bytes: number): void => {
    if (bytes > LIMITS.requestBytes)
      throw new HttpError(413, `the body is over ${LIMITS.requestBytes} bytes`);
  };
  refuseOver(Number(incoming.headers["content-length"] ?? 0));
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of incoming.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    bytes += chunk.length;
    refuseOver(bytes);
    chunks.push(chunk);
  }
  return parseRequest(Buffer.concat(chunks).toString());
}
