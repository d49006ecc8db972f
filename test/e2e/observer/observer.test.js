// The observer by itself: it sees what programs do, and they behave as they would without it.

import fs from "node:fs";
import { describe, expect } from "vitest";
import { EventLog } from "../../../src/observe/event-log.ts";
import { installCopy, PACKAGE, test } from "../../rig.js";
import { compile, observe, SHIPPED } from "./programs.js";

/** Starts `sh -c 'cat NAME; env'` in every way that the C library has, and uses each family of calls once. */
const EXERCISE = String.raw`#define _GNU_SOURCE
#include <dirent.h>
#include <fcntl.h>
#include <glob.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>
#define SCRIPT(name) "cat by-" name " 2>&1; env | sort"
#define CHILD(call) if (fork() == 0) { call; _exit(9); } wait(NULL)
int main(void) {
  // The sanitizer must come first in each child, or it does not learn of a vfork and keeps stale marks on the stack.
  char *sanitizer = getenv("LD_PRELOAD") ? getenv("LD_PRELOAD") - sizeof "LD_PRELOAD" : NULL;
  char *none[] = {sanitizer, "ASAN_OPTIONS=detect_leaks=0", NULL};
  char *words[] = {"sh", "-c", SCRIPT("posix_spawn"), NULL}, line[4096];
  pid_t pid;
  posix_spawnp(&pid, "sh", NULL, NULL, words, none);
  waitpid(pid, NULL, 0);
  CHILD(execle("/bin/sh", "sh", "-c", SCRIPT("execle"), NULL, none));
  CHILD(execlp("sh", "sh", "-c", SCRIPT("execlp"), NULL));
  words[2] = SCRIPT("vfork");
  if (vfork() == 0) { execv("/bin/sh", words); _exit(9); }
  wait(NULL);
  CHILD(raise(SIGKILL));
  int status = system(SCRIPT("system") "; echo \"$0\" 'quoted'; exit 3");
  FILE *pipe = popen(SCRIPT("popen"), "r");
  while (fgets(line, sizeof line, pipe)) fputs(line, stdout);
  pclose(pipe);

  struct stat found;
  struct statx extended;
  glob_t matches = {0};
  int folder = open("folder", O_RDONLY | O_DIRECTORY);
  printf("%d %d %d %d", status, folder, openat(folder, "by-openat", O_RDONLY), stat("by-stat", &found));
  printf(" %ld %d", syscall(SYS_statx, AT_FDCWD, "by-syscall", 0, STATX_SIZE, &extended), access("by-access", X_OK));
  printf(" %d %p %s\n", glob("folder/*", 0, NULL, &matches), (void *)realpath("by-realpath", NULL), getenv("TOKEN"));
  puts(matches.gl_pathv[0]);
  globfree(&matches);
  fclose(fopen("made", "w"));
  return 7;
}
`;

describe.for([
  ["as shipped", null, []],
  [
    "as shipped, in a program with fortified calls",
    null,
    ["-O2", "-D_FORTIFY_SOURCE=2", "-D_FILE_OFFSET_BITS=64"],
  ],
  ["under the sanitizers", "-fsanitize=address,undefined", []],
])("%s", ([, sanitizers, flags]) => {
  test("every way to start a child or touch a file is seen, and changes nothing", async ({ ws }) => {
    const env = { TOKEN: "hunter2-value" };
    let library = SHIPPED;
    if (sanitizers) {
      // The space makes the log name the library by a descriptor.
      library = ws.path("sanitized observer.so");
      await ws.run([
        "sh",
        `${PACKAGE}/observer/build.sh`,
        "gcc",
        library,
        sanitizers,
        "-fno-sanitize-recover=all",
        "-Werror",
      ]);
      env.LD_PRELOAD = (await ws.run(["gcc", "-print-file-name=libasan.so"])).stdout.trim();
      env.ASAN_OPTIONS = "detect_leaks=0";
    }
    ws.write("folder/entry", "");
    const argv = [await compile(ws, "exercise", EXERCISE, ...flags)];
    const plain = await ws.run(["/bin/sh", "-c", 'exec "$@"', "sh", ...argv], { env, check: false });
    const { status, text, events, seen } = await observe(ws, argv, { env, library });
    expect({ status, text }).toEqual({ status: 7, text: plain.text });
    const children = ["posix_spawn", "execle", "execlp", "vfork", "system", "popen"].map(
      (way) => `read by-${way}`,
    );
    const calls = [
      "read folder/by-openat",
      "stat by-stat",
      "stat by-syscall",
      "mode by-access",
      "link by-realpath",
    ];
    expect(seen).toEqual(
      expect.arrayContaining([...children, ...calls, "list folder", "write made", "get variable TOKEN"]),
    );
    expect(events.filter(({ kind }) => kind === "killed").map(({ number }) => number)).toEqual([9]);
    expect(seen.join()).not.toContain("hunter2");
  });
});

test("the user's own LD_PRELOAD and ASAN_OPTIONS stay as they are, even empty", async ({ ws }) => {
  for (const env of [
    {},
    { LD_PRELOAD: "", ASAN_OPTIONS: "" },
    { LD_PRELOAD: "libm.so.6", ASAN_OPTIONS: "a=1" },
  ]) {
    const argv = ["sh", "-c", "bash -c env | grep -v ^_= | sort"];
    expect((await observe(ws, argv, { env })).text).toBe((await ws.run(argv, { env })).text);
  }
});

test.for(["address", "thread"])("a program under the %s sanitizer runs", async (sanitizer, { ws }) => {
  const source = '#include <stdio.h>\nint main(void) { return fopen("wanted", "r") != 0; }';
  const program = await compile(ws, "sanitized", source, `-fsanitize=${sanitizer}`);
  // The thread sanitizer of older compilers cannot start under the wider address randomisation of newer kernels.
  const { status, text, seen } = await observe(ws, ["setarch", "-R", program]);
  expect([status, text, seen.includes("read wanted")]).toEqual([0, "", true]);
});

test("a program that runs as another user, who cannot reach the log, is named and gets no warning", async ({
  ws,
}) => {
  ws.needs("root");
  const argv = [
    "setpriv",
    "--reuid=65534",
    "--regid=65534",
    "--clear-groups",
    "/usr/bin/printenv",
    "LD_PRELOAD",
  ];
  const { text, seen } = await observe(ws, argv);
  expect([text, seen.includes("unobserved /usr/bin/printenv")]).toEqual(["", true]);
});

test("the library needs no C library newer than 2.17", async ({ ws }) => {
  const { stdout } = await ws.run(["objdump", "-T", SHIPPED]);
  expect(Math.max(...stdout.match(/(?<=GLIBC_2\.)\d+/g).map(Number))).toBeLessThanOrEqual(17);
});

test("where the package's copy does not load, one is built from the source", async ({ ws }) => {
  installCopy(ws);
  const installed = fs.realpathSync(ws.path("../bin/unstale")).replace(/\/bin\/unstale.js$/, "");
  fs.writeFileSync(`${installed}/dist/observer.so`, "for another machine");
  ws.write(
    "CMakeLists.txt",
    'cmake_minimum_required(VERSION 3.20)\nproject(demo NONE)\nexecute_process(COMMAND cat data OUTPUT_VARIABLE seen)\nset(SEEN "${seen}" CACHE STRING "")\n',
  );
  ws.write("data", "1");
  await ws.unstale(["start"]);
  ws.write("data", "2");
  await ws.build();
  expect(ws.cache().SEEN).toBe("2");
});

test("a label that a command is started with passes to its children", async ({ ws }) => {
  const log = new EventLog(SHIPPED);
  const labels = { first: log.newLabel(), second: log.newLabel() };
  for (const [name, label] of Object.entries(labels))
    await ws.run(["sh", "-c", `cat ${name}; true`], { env: log.variables(`${label}`) });
  const reads = [...log.read(true)].filter(({ kind, text }) => kind === "read" && text.startsWith(ws.root));
  log.close();
  expect(reads.map(({ text, process }) => [text, process.label])).toEqual([
    [ws.path("first"), labels.first],
    [ws.path("second"), labels.second],
  ]);
});
