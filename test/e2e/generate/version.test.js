// The commit, description, dirty flag and source hash in a program.

import fs from "node:fs";
import path from "node:path";
import { expect } from "vitest";
import { NINJA, test } from "../../rig.js";
import { MODULE, testFunctions, USE, writeAll } from "./project.js";

const PROJECT = {
  "CMakeLists.txt": `${USE}add_executable(app main.c)\nunstale_version(app)\n`,
  "main.c": `#include <stdio.h>\n#include "app_version.h"
int main(void) { printf("%s\\n%s\\n%d\\n%s", get_git_commit(), get_git_describe(), get_git_dirty(), get_source_hash()); }\n`,
  ".gitignore": "*.log\n",
  notes: "",
};

async function commitAll(ws) {
  for (const args of [
    ["init", "-q"],
    ["add", "."],
    ["commit", "-qm", "one"],
  ])
    await ws.git(...args);
}

async function version(ws, options) {
  await ws.build([], options);
  const [commit, describe, dirty, hash] = (await ws.run([ws.path("build/app")])).stdout.split("\n");
  return { commit, describe, dirty: dirty === "1", hash };
}

test("it follows git and the sources in a linked worktree, with the daemon", async ({ ws }) => {
  ws.generator = NINJA;
  writeAll(ws, PROJECT);
  await commitAll(ws);
  await ws.git("worktree", "add", "-q", "../side");
  ws.root = path.join(ws.top, "side");
  await ws.configure([MODULE]);
  await ws.unstale(["start"]);
  const { hash } = await version(ws);

  for (const args of [
    ["commit", "--allow-empty", "-qm", "two"],
    ["tag", 'v"1"/é%s'],
    ["pack-refs", "--all"],
    ["commit", "--allow-empty", "-qm", "three"],
    ["tag", "-d", 'v"1"/é%s'],
    ["checkout", "-q", "--detach", "HEAD~1"],
  ]) {
    await ws.git(...args);
    const [commit, describe] = [
      await ws.git("rev-parse", "HEAD"),
      await ws.git("describe", "--tags", "--always"),
    ];
    expect(await version(ws), args.join(" ")).toEqual({ commit, describe, dirty: false, hash });
  }

  // A git status that may lock would write the touched file's new date into the index.
  const index = await ws.git("rev-parse", "--git-path", "index");
  const before = [ws.mtime("build/app"), ws.mtime(index)];
  fs.utimesSync(ws.path("notes"), 1, 1);
  ws.write("ignored.log", "");
  await ws.build();
  expect([ws.mtime("build/app"), ws.mtime(index)]).toEqual(before);

  ws.write("untracked", "");
  expect(await version(ws)).toMatchObject({ dirty: false, hash: expect.not.stringMatching(hash) });
  expect(ws.mtime(index)).toBe(before[1]);
  await ws.git("add", "untracked");
  expect(await version(ws)).toMatchObject({ dirty: true });
  await ws.git("rm", "-qf", "untracked");
  expect(await version(ws)).toMatchObject({ dirty: false, hash });
  ws.write("notes", "edited");
  expect(await version(ws)).toMatchObject({ dirty: true });
});

testFunctions("it takes the repository that holds the project, and no other", async ({ ws, module }) => {
  const inOuter = (...args) => ws.git("-C", "..", ...args);
  ws.root = path.join(ws.root, "project");
  writeAll(ws, { ...PROJECT, "../other": "", "../.gitignore": "build/\n" });
  for (const args of [
    ["init", "-q"],
    ["add", "other"],
    ["commit", "-qm", "outer"],
  ])
    await inOuter(...args);
  await ws.configure([module]);
  expect(await version(ws)).toMatchObject({ commit: "", describe: "", dirty: false });

  await inOuter("add", "project");
  await inOuter("commit", "-qm", "take the project in");
  ws.write("../other", "a file beside the project");
  expect(await version(ws)).toMatchObject({ commit: await inOuter("rev-parse", "HEAD"), dirty: true });

  await inOuter("rm", "-rq", "--cached", "project");
  ws.write(".gitignore", "build/\n");
  await commitAll(ws);
  await inOuter("submodule", "-q", "add", "./project", "project");
  await inOuter("submodule", "-q", "absorbgitdirs");
  expect(ws.read(".git")).toMatch(/^gitdir: /);
  const env = { GIT_DIR: ws.path("../.git"), GIT_INDEX_FILE: ws.path("../.git/index") };
  expect(await version(ws, { env })).toMatchObject({
    commit: await ws.git("rev-parse", "HEAD"),
    dirty: false,
  });
});
