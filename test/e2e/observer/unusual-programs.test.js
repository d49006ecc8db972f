// Programs that pass the usual hooks by: static ones, which are traced, and dynamic ones that let the C library or the
// loader read for them. Each must behave as it does unobserved, and each path that strace sees must be in the log.

import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { expect } from "vitest";
import { test } from "../../rig.js";
import { compile, installNoTracing, observe } from "./programs.js";

const HEAD = `#define _GNU_SOURCE
${"dirent dlfcn fcntl fts ftw pthread signal spawn stdio stdlib string unistd wordexp sys/ptrace sys/resource sys/stat sys/syscall sys/wait".replace(/\S+ ?/g, (name) => `#include <${name.trim()}.h>\n`)}
void show(const char *file) { char text[99] = ""; printf("%zd %s\\n", read(open(file, O_RDONLY), text, 98), text); fflush(0); }
`;
const main = (body, before = "") => `${HEAD}${before}\nint main(int count, char **words) { ${body}; }`;
const LIBRARY = ["-shared", "-fPIC"];

const CALLS = `struct stat status; struct dirent **entries; char text[99]; uint64_t how[3] = {O_RDONLY};
  int folder = open("in", O_RDONLY | O_DIRECTORY);
  printf("%ld", syscall(437, folder, "a", how, sizeof how));
  printf(" %ld", syscall(SYS_faccessat, folder, "b", X_OK));
  printf(" %ld", syscall(SYS_readlinkat, folder, "missing", text, sizeof text));
  printf(" %d", scandirat(folder, "deep", &entries, NULL, NULL));
  printf(" %ld", syscall(SYS_mkdirat, AT_FDCWD, "out", 0777));
  printf(" %ld", syscall(SYS_linkat, folder, "c", AT_FDCWD, "out/linked", 0));
  printf(" %ld", syscall(SYS_renameat2, AT_FDCWD, "out/linked", AT_FDCWD, "out/moved", 0));
  printf(" %ld", syscall(SYS_unlinkat, AT_FDCWD, "out/moved", 0));
  printf(" %d %ld", rmdir("out"), syscall(SYS_openat, AT_FDCWD, (char *)1, O_RDONLY));
#ifdef SYS_open
  printf(" %ld %ld", syscall(SYS_open, "by-open", O_RDONLY), syscall(SYS_stat, "by-stat", &status));
#endif
  chdir("in/deep"); show("d")`;
const VISIT = "int visit(const char *path) { return puts(path) < 0; }";
const THREADS = `pthread_t threads[8];
  for (long i = 0; i < 8; i++) pthread_create(&threads[i], NULL, work, (void *)i);
  for (int i = 0; i < 8; i++) pthread_join(threads[i], NULL);
  pthread_create(threads, NULL, replace, NULL); pause()`;
const WORK = `void *work(void *i) { char name[9]; sprintf(name, "in/%ld", (long)i); access(name, F_OK); return NULL; }
  void *replace(void *unused) { execlp("cat", "cat", "in/a", NULL); }`;
const SPAWN = `posix_spawn_file_actions_t actions; pid_t pid; char *cat[] = {"cat", NULL};
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addchdir_np(&actions, "in");
  posix_spawn_file_actions_addopen(&actions, 0, "a", O_RDONLY, 0);
  posix_spawnp(&pid, "cat", &actions, NULL, cat, environ); wait(NULL)`;

/** Each has its source, its flags, and events beyond the paths that strace sees. */
const PROGRAMS = {
  "raw system calls": [
    main(CALLS, "#include <stdint.h>"),
    [],
    ["list in/deep", "mode in/b", "write out/moved"],
  ],
  "raw system calls, static": [
    main(CALLS, "#include <stdint.h>"),
    ["-static"],
    ["list in/deep", "mode in/b", "write out/moved"],
  ],
  "nftw, from within each folder": [
    main('nftw("in", visit, 4, FTW_CHDIR | FTW_DEPTH)', VISIT),
    [],
    ["list in/deep"],
  ],
  "ftw, with large files": [main('ftw("in", visit, 4)', VISIT), ["-D_FILE_OFFSET_BITS=64"], ["list in/deep"]],
  fts: [
    main(
      'FTS *tree = fts_open((char *[]){"in", NULL}, FTS_PHYSICAL, NULL); for (FTSENT *e; e = fts_read(tree);) puts(e->fts_path)',
    ),
    [],
    ["list in/deep"],
  ],
  wordexp: [
    main(
      'wordexp_t w; wordexp("$PLACE/*/d", &w, 0); wordexp("$(cat in/a)", &w, WRDE_APPEND); puts(w.we_wordv[0]); puts(w.we_wordv[1])',
    ),
    [],
    ["list in", "read in/a", "get variable PLACE"],
  ],
  "the variables of system()": [main('system("echo $PLACE pa\\\\$sword")'), [], ["get variable PLACE"]],
  "the file actions of posix_spawn": [main(SPAWN), [], ["read in/a"]],
  execveat: [
    main('syscall(SYS_execveat, open("/bin", O_PATH), "cat", (char *[]){"cat", "in/a", NULL}, environ, 0)'),
    [],
    ["read in/a"],
  ],
  "a library's constructor": [
    main(""),
    ["-Wl,--no-as-needed", "./early.so"],
    ["read in/a", "get variable EARLY"],
  ],
  "a plugin that is closed, and one that is missing": [
    main(
      'dlclose(dlopen("plugin.so", RTLD_NOW)); dlopen("./gone.so", RTLD_NOW); char *error = dlerror(); fwrite("!", 1, 1, stdout); puts(error)',
    ),
    ["-Wl,--enable-new-dtags,-rpath,$ORIGIN"],
    ["library plugin.so", "library ./gone.so"],
  ],
  "a plugin of a program that ends by _exit": [
    main('_exit(!dlopen("plugin.so", RTLD_NOW))'),
    ["-Wl,-rpath,$ORIGIN"],
    ["library plugin.so"],
  ],
  "string functions of its own, as a sanitizer has": [
    main(
      'close(open("in/a", O_RDONLY)); system("cat in/b")',
      ["strlen", "strchr", "strcmp", "memmove", "snprintf"]
        .map((name) => `void own_${name}(void) __asm__("${name}"); void own_${name}(void) { abort(); }`)
        .join("\n"),
    ),
    ["-rdynamic"],
    ["read in/a", "read in/b"],
  ],
  "a limit on its address space": [
    main(
      'setrlimit(RLIMIT_AS, &(struct rlimit){50 << 20, 50 << 20}); printf("%d", !malloc(20 << 20)); for (int i = 0; i < 2000; i++) access(getenv("LONG"), F_OK); system("cat in/a")',
    ),
    [],
    ["read in/a"],
  ],
  "threads, of which one execs, static": [
    main(THREADS, WORK),
    ["-static", "-pthread"],
    ["test in/7", "read in/a"],
  ],
  "children, static": [
    main(`if (count > 1) return show(words[1]), 3;
      if (fork() == 0) execl("/proc/self/exe", "again", "in/a", NULL);
      int status; wait(&status); printf("%d %d\\n", status, wait(NULL)); fflush(0);
      system("env | sort; ls /proc/self/fd; grep TracerPid /proc/self/status; date -d @0 +%Y; ./sanitized"); return 5`),
    ["-static"],
    ["read in/a", "get variable TZ", "read in/b"],
  ],
  "signals, static": [
    main(
      `signal(SIGUSR1, (void *)on_signal); raise(SIGUSR1);
      int status; pid_t child = fork(); if (child == 0) raise(SIGSTOP), show("in/b"), raise(SIGKILL);
      waitpid(child, &status, WUNTRACED); printf("%x\\n", status); fflush(0); kill(child, SIGCONT);
      wait(&status); printf("%x\\n", status); fflush(0); raise(SIGTERM)`,
      'void on_signal(void) { show("in/a"); }',
    ),
    ["-static"],
    ["read in/a", "read in/b"],
  ],
  // With no C library, it needs no 32-bit one to be installed.
  "32 bits": os.machine() === "x86_64" && [
    'void _start(void) { int result; asm volatile("int $0x80" : "=a"(result) : "a"(5), "b"("in/a"), "c"(0)); asm volatile("int $0x80" :: "a"(1), "b"(result)); }',
    ["-m32", "-nostdlib", "-static", "-fno-pic"],
    ["read in/a"],
  ],
};

/** The paths in the workspace that strace saw, but for the folder that an open descriptor stands for. */
function witnessed(log, root) {
  return log.split("\n").flatMap((line) => {
    const named = [...line.matchAll(/\w+<([^>]*)>, "([^"]+)"/g)].map(([, folder, name]) =>
      path.resolve(folder, name),
    );
    const plain = /^\d+ +(?:open|stat|access|rmdir)\("([^"]+)"/.exec(line)?.[1];
    // The loader tries many subfolders that are named after the processor.
    const isOfLoader = /\.so\b.*ENOENT|(x86_64|tls|haswell|avx|hwcaps|aarch64|atomics).*ENOENT/.test(line);
    return isOfLoader
      ? []
      : [...named, ...(plain ? [path.resolve(root, plain)] : [])].filter((file) =>
          file.startsWith(`${root}/`),
        );
  });
}

test.for(Object.entries(PROGRAMS).filter(([, program]) => program))(
  "%s",
  async ([, [source, flags, expected]], { ws }) => {
    for (const file of ["a", "b", "c", "deep/d"]) ws.write(`in/${file}`, file);
    if (source.includes("plugin.so")) await compile(ws, "plugin.so", "", ...LIBRARY);
    if (source.includes("./sanitized"))
      await compile(ws, "sanitized", main('show("in/b")'), "-fsanitize=address");
    if (flags.includes("./early.so"))
      await compile(
        ws,
        "early.so",
        `${HEAD}__attribute__((constructor)) void early(void) { getenv("EARLY"); show("in/a"); }`,
        ...LIBRARY,
      );
    await compile(ws, "program", source, ...flags);
    const argv = ["/bin/sh", "-c", "exec 2>&1; ./program; echo $?"];
    const env = { PLACE: "in", LONG: `/${"long/".repeat(200)}` };
    const plain = await ws.run(argv, { env });
    const { text, events, seen } = await observe(ws, argv, { env });
    expect(text).toBe(plain.text);
    expect(seen).toEqual(expect.arrayContaining(expected));
    expect(seen.filter((event) => /^unobserved|sword/.test(event))).toEqual([]);

    await ws.run(["strace", "-fyqq", "-e", "trace=%file", "-o", "../strace", ...argv], { env });
    const logged = new Set(events.map((event) => path.resolve(event.text)));
    expect(witnessed(ws.read("../strace"), ws.root).filter((file) => !logged.has(file))).toEqual([]);
  },
);

test("a library is looked for in the earlier folders of LD_LIBRARY_PATH", async ({ ws }) => {
  await compile(ws, "second/libkit.so", "", ...LIBRARY);
  await compile(ws, "program", main(""), "-Wl,--no-as-needed", "-Lsecond", "-lkit");
  const env = { LD_LIBRARY_PATH: `${ws.path("first")}:${ws.path("second")}` };
  const { events } = await observe(ws, ["./program"], { env });
  const found = events
    .filter(({ text }) => text.endsWith("libkit.so"))
    .map(({ text, number }) => [text, number]);
  expect(Object.fromEntries(found)).toEqual({
    [ws.path("first/libkit.so")]: 0,
    [ws.path("second/libkit.so")]: 1,
  });
});

test("a static program keeps its process id and its name, and sees no variable of ours", async ({ ws }) => {
  const body =
    'printf("%d %s\\n", getpid() == atoi(words[1]), words[0]); for (char **e = environ; *e; e++) puts(*e)';
  await compile(ws, "../bin/tool", main(body), "-static");
  const { text, events } = await observe(ws, [
    "/bin/sh",
    "-c",
    'exec env -i A=1 PATH="$0" tool $$',
    ws.path("../bin"),
  ]);
  expect(text).toBe(`1 tool\nA=1\nPATH=${ws.path("../bin")}\n`);
  const { process, number } = events.at(-1);
  expect([events.at(-1).kind, process.program, process.parent.program, number]).toEqual([
    "exit",
    "tool",
    "env",
    0,
  ]);
});

test("where tracing is forbidden, a static program is named with the paths among its arguments", async ({
  ws,
}) => {
  await installNoTracing(ws);
  const program = await compile(ws, "static", main("for (char **e = environ; *e; e++) puts(*e)"), "-static");
  ws.write("data", "");
  ws.write("script", `#!${program}\n`, { executable: true });
  const { text, seen } = await observe(ws, [
    "no-tracing",
    "env",
    "-i",
    "A=1",
    "./script",
    "--input=data",
    "hunter2",
  ]);
  expect(text).toBe("A=1\n");
  expect(seen).toContain("read static");
  expect(seen.slice(-2)).toEqual(["unobserved ./script", "given data"]);
});

test("a static program that is a debugger itself is let go, and named", async ({ ws }) => {
  await compile(
    ws,
    "static",
    main(
      "if (fork() == 0) return ptrace(PTRACE_TRACEME, 0, 0, 0); int status; wait(&status); return status != 0",
    ),
    "-static",
  );
  const { status, seen } = await observe(ws, ["env", "./static"]);
  expect([status, seen.includes("unobserved ./static")]).toEqual([0, true]);
});

test("a server that a static program leaves behind is let go, and named", async ({ ws }) => {
  const server =
    'if (fork() != 0) return 0; printf("%d", getpid()); fflush(0); close(1); close(2); open("stop", O_RDONLY)';
  await compile(ws, "static", main(server), "-static");
  await ws.run(["mkfifo", "stop"]);
  const { text, seen } = await observe(ws, ["env", "./static"]);
  try {
    expect(seen).toContain("unobserved ./static");
    await expect.poll(() => fs.readFileSync(`/proc/${text}/status`, "utf8")).toMatch(/^TracerPid:\s+0$/m);
  } finally {
    fs.closeSync(fs.openSync(ws.path("stop"), "w"));
  }
});
