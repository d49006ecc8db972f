// A traced configure, run as the configure job runs it, for tests of what is learned from it.

import { startTrace, TRACE_ARGS } from "../../../src/cmake/trace/trace-stream.ts";

/** A project with no compiler, which configures in a few tens of milliseconds. */
export const BARE = "cmake_minimum_required(VERSION 3.20)\nproject(demo NONE)\n";

export function dirsOf(ws) {
  return { sourceDir: ws.root, buildDir: ws.path("build") };
}

/** `piece` is the size of the pieces in which stderr reaches the filter. */
export async function traced(ws, { env = {}, args = [], fresh = true, check = true, piece = 4096 } = {}) {
  if (fresh) ws.remove("build");
  const startedAt = Date.now();
  const { stderr, status } = await ws.configure([...TRACE_ARGS, ...args], { env, check });
  const trace = startTrace(dirsOf(ws));
  let output = "";
  for (let at = 0; at < stderr.length; at += piece) output += trace.filter(stderr.slice(at, at + piece));
  return {
    ...dirsOf(ws),
    observations: trace.finish(),
    env: { ...ws.env, ...env },
    startedAt,
    output,
    status,
  };
}
