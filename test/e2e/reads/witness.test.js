// The record against an independent witness: strace, which sees the system calls of the very same configure.

import fs from "node:fs";
import path from "node:path";
import { describe, expect } from "vitest";
import { modulesFolderOf } from "../../../src/cmake/reads/file-origin.ts";
import { isNoisePath } from "../../../src/observe/noise.ts";
import { MAKE, NINJA, PACKAGE, test } from "../../rig.js";
import { observed, useVersion, VERSIONS } from "./observed.js";

const PROJECTS = {
  "searches, checks and scripts": `project(demo C)
include(CheckSymbolExists)
include(CheckCSourceRuns)
check_symbol_exists(fork unistd.h HAVE_FORK)
check_c_source_runs("int main(void) { return 0; }" RUNS)
find_package(PkgConfig)
pkg_check_modules(Z QUIET zlib)
find_package(Absent QUIET)
find_library(M m)
find_path(HEADER stdio.h)
file(GLOB_RECURSE all data/*.txt)
file(COPY data DESTINATION .)
configure_file(data/a.txt a.txt)
execute_process(COMMAND sh -c "cat data/*.txt | env -i /usr/bin/perl -ne print")
execute_process(COMMAND /usr/bin/python3 -c "import json; open('data/a.txt')")
add_executable(app main.c)`,
  googletest: "project(demo CXX C)\nadd_subdirectory(/usr/src/googletest googletest)",
};

/** Each call that names a path, as { file, failed, isOfLoader }. */
function witnessed(log, cwd) {
  const [folders, loading] = [new Map(), new Set()];
  return log.split("\n").flatMap((line) => {
    const [, pid, call, args, result] = /^(\d+) +(\w+)\((.*)\) += (-?\d+)/.exec(line) ?? [];
    const [, folder, name] = /^(?:\w+<([^>]*)>, )?"([^"]*)"/.exec(args ?? "") ?? [];
    if (!name) return [];
    if (args.startsWith("AT_FDCWD<")) folders.set(pid, folder);
    const spelled = name.startsWith("/") ? name : `${folder ?? folders.get(pid) ?? cwd}/${name}`;
    // The loader works from the exec until the observer opens its log, and again for each dlopen.
    const isOfLoader =
      loading.has(pid) || (result === "-1" && /\.(so\.[\d.]+|dylib)$/.test(name) && /O_CLOEXEC/.test(args));
    if (call === "execve" && result === "0") loading.add(pid);
    if (/unstale-observer-\w+\/log$/.test(name)) loading.delete(pid);
    const isPlaced = name.startsWith("/") || folder !== undefined;
    return isPlaced ? [{ spelled, failed: result === "-1", isOfLoader }] : [];
  });
}

function real(file) {
  if (file.startsWith("/proc/")) return file;
  if (fs.existsSync(file)) return fs.realpathSync.native(file);
  return path.join(real(path.dirname(file)), path.basename(file));
}

const CASES = VERSIONS.flatMap((version, index) => [
  [version, "gcc", index === 1 ? NINJA : MAKE, "searches, checks and scripts"],
  [version, "clang", index === 1 ? MAKE : NINJA, index === 0 ? "googletest" : "searches, checks and scripts"],
]);

describe.for(CASES)("%s, %s, %s: %s", ([version, compiler, generator, project]) => {
  test("every path that strace sees is recorded, or is noise by a named rule", async ({ ws }) => {
    useVersion(ws, version);
    ws.generator = generator;
    ws.write("CMakeLists.txt", `cmake_minimum_required(VERSION 3.20)\n${PROJECTS[project]}\n`);
    for (const file of ["main.c", "data/a.txt", "data/deep/b.txt", "../tmp/keep"]) ws.write(file, "");
    const env = { CC: compiler, CXX: compiler === "gcc" ? "g++" : "clang++", TMPDIR: ws.path("../tmp") };
    const around = [
      "strace",
      "-fyqq",
      "--seccomp-bpf",
      "-e",
      "trace=%file",
      "-e",
      "status=successful,failed",
      "-o",
      "../strace",
    ];
    const { accesses, observations } = await observed(ws, { env, around });
    expect([observations.fault, observations.unobserved]).toEqual([null, []]);

    const recorded = new Set(accesses.map((access) => real(access.path)));
    const listed = accesses.filter(({ aspect }) => aspect === "listing").map((access) => real(access.path));
    const listedNames = new Set(
      accesses.flatMap(({ aspect, path: folder, reasons }) => {
        const names = aspect === "listing" ? reasons.flatMap(({ filter }) => filter?.names ?? []) : [];
        return names.map((name) => `${real(folder).replace(/\/$/, "")}/${name}`);
      }),
    );
    const above = new Set(
      [...recorded, ws.path("build"), ...observations.listfiles].flatMap((file) =>
        file.split("/").map((_, at, parts) => parts.slice(0, at).join("/") || "/"),
      ),
    );
    const targets = /\.(c|cc|h|in)$|^\/usr\/src\/googletest\/.*\/(include|src)(\/|$)/;
    const rules = {
      "the build and temp folders": (file) =>
        /^\/(ws\/build|tmp)(\/|$)/.test(file.replace(ws.top, "")) || /\/unstale-(trace|observer)-/.test(file),
      "the rules of noise.ts": (file, { spelled }) => isNoisePath(file) || isNoisePath(spelled),
      "CMake's modules and our own scripts": (file) =>
        modulesFolderOf(`${file}/`) !== null || /^\/(integrations|dist)\//.test(file.replace(PACKAGE, "")),
      "where the loader looks for libraries, and those of CMake itself": (_, { isOfLoader }) => isOfLoader,
      "PreLoad.cmake, whose text counts as one of the options": (file) => file === ws.path("PreLoad.cmake"),
      "the folders on the way to a recorded path": (file) => above.has(file),
      "what exists in a folder whose listing is recorded": (file, { failed }) =>
        !failed && listed.some((folder) => file.startsWith(`${folder}/`) && file.startsWith(ws.root)),
      "a missing file whose name counts in the recorded listing of its folder": (file, { failed }) =>
        failed && listedNames.has(file),
      "the sources of targets, which CMake only tests": (file, { failed }) =>
        !failed && targets.test(file) && /^\/(usr\/src|tmp)\//.test(file),
    };
    const calls = witnessed(ws.read("../strace"), ws.root);
    expect(calls.length).toBeGreaterThan(1000);
    const missed = calls.filter((call) => {
      const file = real(call.spelled);
      return !recorded.has(file) && !Object.values(rules).some((rule) => rule(file, call));
    });
    expect([...new Set(missed.map(({ spelled }) => spelled))]).toEqual([]);
  });
});
