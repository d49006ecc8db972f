import fs from "node:fs";
import { describe, expect } from "vitest";
import { MODES, seededRandom, test } from "../../index-rig.js";

const SOURCES = { root: ".", sourcesOnly: true };
const PATTERNS =
  "*.o !*.o a a/ !a/ !a /b b/* !b/a/ **/b/x.c a/** * !*/ X.C /x.c a/*/x.c !x.c [ab] [xy].c \\x.? *.[!c] #x.c y.o".split(
    " ",
  );

async function seenByGit(ws, ...where) {
  const listing = await ws.git(...where, "ls-files", "-co", "--exclude-standard");
  return listing.split("\n").filter(Boolean).sort();
}

describe.for(MODES)("%s", ([, watched]) => {
  test("sources are what git sees, through random edits of the ignore rules", async ({ ws, openIndex }) => {
    const folders = ["", "a/", "b/", "a/a/", "a/b/", "b/a/", "a/b/a/"];
    const files = folders.flatMap((folder) => [`${folder}x.c`, `${folder}y.o`]);
    for (const file of files) ws.write(file, "");
    await ws.git("init", "-q");
    const index = await openIndex(watched);
    const random = seededRandom(watched ? 1 : 2);
    const pick = (list) => list[random(list.length)];
    const rules = [
      ...folders.map((folder) => `${folder}.gitignore`),
      ".git/info/exclude",
      "../home/.config/git/ignore",
    ];
    for (let round = 0; round < 80; round++) {
      const patterns = Array.from({ length: random(4) }, () => pick(PATTERNS));
      if (round % 4 !== 3) ws.write(pick(rules), patterns.join(pick(["\n", "\r\n"])));
      else if (random(3) > 0) await ws.git("add", "-f", pick(files));
      else await ws.git("rm", "-rq", "--cached", "--ignore-unmatch", pick(["a", "b"]));
      expect(await index.paths(SOURCES), `round ${round}`).toEqual(await seenByGit(ws));
    }
  });

  test("a root below the top obeys the files above it, and the configured excludes", async ({
    ws,
    openIndex,
  }) => {
    for (const file of ["a.c", "a.o", "a.bak", "kept.o"]) ws.write(`src/${file}`, "");
    ws.write(".gitignore", "*.o\n");
    const index = await openIndex(watched);
    expect(await index.paths({ sourcesOnly: true })).toEqual(["a.bak", "a.c"]);
    await ws.git("init", "-q");
    await ws.git("add", "-f", "src/kept.o");
    expect(await index.paths({ sourcesOnly: true })).toEqual(["a.bak", "a.c", "kept.o"]);
    ws.write("../home/mine", "*.bak\n");
    await ws.git("config", "--global", "core.excludesFile", "~/mine");
    expect(await index.paths({ sourcesOnly: true })).toEqual(["a.c", "kept.o"]);
    await ws.git("rm", "-q", "--cached", "src/kept.o");
    expect(await index.paths({ sourcesOnly: true })).toEqual(["a.c"]);
    ws.write(".gitignore", "src/\n");
    expect(await index.paths({ sourcesOnly: true })).toEqual(["a.c", "a.o", "kept.o"]);
  });

  test("an enclosing repository counts only once it tracks part of the workspace", async ({
    ws,
    openIndex,
  }) => {
    for (const file of ["a.c", "a.o"]) ws.write(file, "");
    ws.write("../.gitignore", "*.o\n");
    await ws.git("init", "-q", "..");
    const index = await openIndex(watched);
    expect(await index.paths(SOURCES)).toEqual(["a.c", "a.o"]);
    await ws.git("add", "a.c");
    expect(await index.paths(SOURCES)).toEqual(["a.c"]);
  });

  test("a repository inside the tree has its own rules", async ({ ws, openIndex }) => {
    for (const file of ["a.o", "lib/a.o", "lib/a.tmp"]) ws.write(file, "");
    ws.write(".gitignore", "*.o\n");
    await ws.git("init", "-q");
    await ws.git("init", "-q", "--separate-git-dir", "../module", "lib");
    ws.write("../module/info/exclude", "*.tmp\n");
    expect(await (await openIndex(watched)).paths(SOURCES)).toEqual([".gitignore", "lib/a.o"]);
  });

  test("a folder is left out for as long as it is a build directory", async ({ ws, openIndex }) => {
    for (const file of ["CMakeCache.txt", "out/deep/a.o"]) ws.write(file, "");
    const index = await openIndex(watched);
    expect(await index.paths(SOURCES)).toEqual(["CMakeCache.txt", "out/deep/a.o"]);
    ws.write("out/CMakeCache.txt", "");
    expect(await index.paths(SOURCES)).toEqual(["CMakeCache.txt"]);
    fs.renameSync(ws.path("out/CMakeCache.txt"), ws.path("out/old"));
    expect(await index.paths(SOURCES)).toEqual(["CMakeCache.txt", "out/deep/a.o", "out/old"]);
  });

  test.for([SOURCES, { root: ".", buildDirs: ["build"] }])(
    "tracked files in a build directory are sources: %j",
    async (selection, { ws, openIndex }) => {
      for (const file of ["version", "cmake/a.cmake"]) ws.write(`build/${file}`, "");
      await ws.git("init", "-q");
      await ws.git("add", "-A");
      for (const file of ["CMakeCache.txt", "cmake/a.o", "later"]) ws.write(`build/${file}`, "");
      const index = await openIndex(watched);
      expect(await index.paths(selection)).toEqual(["build/cmake/a.cmake", "build/version"]);
      const { digest } = await index.scan(selection);
      ws.write("build/cmake/a.cmake", "edited");
      expect((await index.scan(selection)).changesSince(digest)).toEqual(["build/cmake/a.cmake"]);
      await ws.git("add", "build/later");
      expect(await index.paths(selection)).toContain("build/later");
      await ws.git("add", "-A");
      expect(await index.paths(selection), "with its outputs tracked too").toEqual([]);
    },
  );

  test("the source folder below a build directory is one without git", async ({ ws, openIndex }) => {
    ws.write("app/CMakeCache.txt", `CMAKE_HOME_DIRECTORY:INTERNAL=${ws.path("app/code/src")}\n`);
    for (const file of ["a.o", "code/b.o", "code/src/a.c", "code/src/a.bak"]) ws.write(`app/${file}`, "");
    ws.write(".gitignore", "*.bak\n");
    const index = await openIndex(watched);
    expect(await index.paths(SOURCES)).toEqual([".gitignore", "app/code/src/a.c"]);
    ws.write("app/code/src/new/b.c", "");
    expect(await index.paths({ root: ".", globs: ["app/**"], buildDirs: ["app"] })).toEqual(
      ["a.bak", "a.c", "new/b.c"].map((file) => `app/code/src/${file}`),
    );
  });
});

test("a repository that git cannot read is reported, and its .gitignore still holds", async ({
  ws,
  openIndex,
}) => {
  for (const file of ["a.c", "a.o"]) ws.write(file, "");
  ws.write(".gitignore", "*.o\n");
  ws.write(".git", "gitdir: nowhere\n");
  const index = await openIndex(false);
  expect(await index.paths(SOURCES)).toEqual([".gitignore", "a.c"]);
  expect(index.warnings).toEqual([expect.stringContaining("git cannot read")]);
});
