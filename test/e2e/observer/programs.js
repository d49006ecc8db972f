// Building small C programs, and running them under the observer.

import { expect } from "vitest";
import { EventLog } from "../../../src/observe/event-log.ts";
import { PACKAGE } from "../../rig.js";

export const SHIPPED = `${PACKAGE}/dist/observer.so`;

/** `seen` has a line for each event, with paths from the workspace. */
export async function observe(ws, argv, { env = {}, library = SHIPPED } = {}) {
  const log = new EventLog(library);
  try {
    const { status, text } = await ws.run(log.wrap(argv), { env, check: false });
    const events = [...log.read(true)];
    expect(log.isWhole).toBe(true);
    const short = (file) =>
      file.startsWith("/") ? file.replace(`${ws.root}/`, "").replace(/(?<=.)\/\.?$/, "") : file;
    return { status, text, events, seen: events.map((event) => `${event.kind} ${short(event.text)}`) };
  } finally {
    log.close();
  }
}

export async function compile(ws, name, source, ...flags) {
  ws.write(`${name}.c`, source);
  await ws.run(["gcc", "-w", `${name}.c`, "-o", name, ...flags]);
  return ws.path(name);
}

const NO_TRACING = `#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>
int main(int count, char **words) {
  struct sock_filter filter[] = {
    BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0), BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_ptrace, 1, 0),
    BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW), BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM)};
  struct sock_fprog program = {4, filter};
  if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) || prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program)) return 99;
  return execvp(words[1], words + 1);
}`;

/** Puts `no-tracing COMMAND...` on PATH, which runs a command where the kernel forbids ptrace, as some containers do. */
export function installNoTracing(ws) {
  return compile(ws, "../bin/no-tracing", NO_TRACING);
}
