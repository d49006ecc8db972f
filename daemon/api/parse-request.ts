// The body of a POST, read within bounds and checked to be a request.

import type { IncomingMessage } from "node:http";
import path from "node:path";
import type { Request } from "../../src/protocol/request.js";
import { LIMITS } from "../../src/workspace/limits.js";

/** A fault of the caller's, to be answered with this HTTP status. */
export class Rejection extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

interface Shape {
  described: string;
  holds(value: unknown): boolean;
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** No argument, path or variable can hold a NUL. */
function isText(value: unknown): value is string {
  return typeof value === "string" && !value.includes("\0");
}

function orNull({ described, holds }: Shape): Shape {
  return { described: `${described}, or null`, holds: (value) => value === null || holds(value) };
}

function listOf({ described, holds }: Shape): Shape {
  return {
    described: `a list, each ${described}`,
    holds: (value) => Array.isArray(value) && value.every(holds),
  };
}

const TEXT: Shape = { described: "a string", holds: isText };
const FLAG: Shape = { described: "true or false", holds: (value) => typeof value === "boolean" };
const PATH: Shape = {
  described: "an absolute path",
  holds: (value) => isText(value) && path.isAbsolute(value),
};
const PID: Shape = {
  described: "a process id",
  holds: (value) => Number.isSafeInteger(value) && Number(value) > 0,
};
const ENV: Shape = {
  described: "an object of strings",
  holds: (value) => isObject(value) && Object.entries(value).flat().every(isText),
};

/** The type makes a new kind of request, or a new field, an error here until it has a shape. */
const FIELDS: { [R in Request as R["kind"]]: Record<Exclude<keyof R, "kind">, Shape> } = {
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
  } catch {
    // The parser's own message would quote the body, secrets included.
    throw new Rejection(400, "the body is not JSON");
  }
}

function parseRequest(text: string): Request {
  const body = parseJson(text);
  if (!isObject(body)) throw new Rejection(400, "the body must be a JSON object");
  const { kind = "sync", ...given } = body;
  if (!isText(kind) || !Object.hasOwn(FIELDS, kind)) {
    throw new Rejection(400, `"kind" must be one of ${Object.keys(FIELDS).join(", ")}`);
  }
  const shapes: Record<string, Shape> = FIELDS[kind as Request["kind"]];
  const fields: Record<string, unknown> = { ...DEFAULTS[kind], ...given };
  const unknown = Object.keys(fields).find((name) => !Object.hasOwn(shapes, name));
  if (unknown !== undefined) throw new Rejection(400, `unknown field "${unknown.slice(0, 80)}"`);
  for (const [name, shape] of Object.entries(shapes)) {
    if (!shape.holds(fields[name])) throw new Rejection(400, `"${name}" must be ${shape.described}`);
  }
  return { kind, ...fields } as Request;
}

export async function readRequest(incoming: IncomingMessage): Promise<Request> {
  const refuseOver = (bytes: number): void => {
    if (bytes > LIMITS.requestBytes)
      throw new Rejection(413, `the body is over ${LIMITS.requestBytes} bytes`);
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
