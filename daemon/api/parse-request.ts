// Reads the body of a POST, up to a size limit, and validates it as a request.

import type { IncomingMessage } from "node:http";
import path from "node:path";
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

interface FieldType {
  description: string;
  accepts(value: unknown): boolean;
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** No argument, path or variable can hold a NUL. */
function isText(value: unknown): value is string {
  return typeof value === "string" && !value.includes("\0");
}

function orNull({ description: described, accepts: holds }: FieldType): FieldType {
  return { description: `${described}, or null`, accepts: (value) => value === null || holds(value) };
}

function listOf({ description: described, accepts: holds }: FieldType): FieldType {
  return {
    description: `a list, each ${described}`,
    accepts: (value) => Array.isArray(value) && value.every(holds),
  };
}

const TEXT: FieldType = { description: "a string", accepts: isText };
const FLAG: FieldType = { description: "true or false", accepts: (value) => typeof value === "boolean" };
const PATH: FieldType = {
  description: "an absolute path",
  accepts: (value) => isText(value) && path.isAbsolute(value),
};
const PID: FieldType = {
  description: "a process id",
  accepts: (value) => Number.isSafeInteger(value) && Number(value) > 0,
};
const ENV: FieldType = {
  description: "an object of strings",
  accepts: (value) => isObject(value) && Object.entries(value).flat().every(isText),
};

/** The type makes it a compile error to add a kind of request, or a field, without validating it here. */
const FIELDS: { [R in Request as R["kind"]]: Record<Exclude<keyof R, "kind">, FieldType> } = {
  ahead: {},
  sync: { env: orNull(ENV), afresh: FLAG, buildDirs: listOf(PATH) },
  "dry-run": { env: ENV, afresh: FLAG, buildDirs: listOf(PATH) },
  start: {
    env: ENV,
    cwd: PATH,
    buildDirs: listOf(PATH),
    preset: orNull(TEXT),
    cmakeArgs: listOf(TEXT),
    cmake: FLAG,
  },
  configure: { env: ENV, pid: PID, cwd: PATH, argv: listOf(TEXT) },
  step: { env: ENV, pid: PID, words: listOf(TEXT) },
  reset: { env: ENV, buildDir: orNull(TEXT), names: listOf(TEXT) },
  pin: { buildDirs: listOf(PATH), pinned: FLAG },
  detach: { env: ENV, buildDirs: listOf(PATH) },
};

const DEFAULTS: Readonly<Record<string, object>> = {
  sync: { env: null, afresh: false, buildDirs: [] },
  "dry-run": { afresh: false, buildDirs: [] },
  start: { cmake: true },
  detach: { buildDirs: [] },
};

function parseJson(text: string): unknown {
  try {
    return text.trim() === "" ? {} : JSON.parse(text);
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    // The parser's own message would quote the body, secrets included.
    throw new HttpError(400, "the body is not JSON");
  }
}

function parseRequest(text: string): Request {
  const body = parseJson(text);
  if (!isObject(body)) throw new HttpError(400, "the body must be a JSON object");
  const { kind = "sync", ...given } = body;
  if (!isText(kind) || !Object.hasOwn(FIELDS, kind)) {
    throw new HttpError(400, `"kind" must be one of ${Object.keys(FIELDS).join(", ")}`);
  }
  const types: Record<string, FieldType> = FIELDS[kind as Request["kind"]];
  const fields: Record<string, unknown> = { ...DEFAULTS[kind], ...given };
  const unknown = Object.keys(fields).find((name) => !Object.hasOwn(types, name));
  if (unknown !== undefined) throw new HttpError(400, `unknown field "${unknown.slice(0, 80)}"`);
  for (const [name, type] of Object.entries(types)) {
    if (!type.accepts(fields[name])) throw new HttpError(400, `"${name}" must be ${type.description}`);
  }
  return { kind, ...fields } as Request;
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
