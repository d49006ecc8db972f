import fs from "node:fs";
import { expect } from "vitest";
import { test } from "../../rig.js";
import { built, echoRule, INCLUDE, install } from "./project.js";

const TAGS = INCLUDE + echoRule("tags", "$(call unstale-tree,src)");

for (const daemon of [true, false]) {
  test(`a tree rule follows content, ${daemon ? "with" : "without"} the daemon`, async ({ ws }) => {
    install(ws, TAGS);
    ws.write("src/a", "1");
    if (daemon) await ws.unstale(["start"]);
    const changes = [
      () => {},
      () => ws.write("src/deep/er/b", "1"),
      () => ws.write("src/a", "2"),
      () => ws.write("src/a", "1"),
      () => fs.renameSync(ws.path("src/a"), ws.path("src/c")),
      () => ws.remove("src/deep"),
    ];
    for (const change of changes) {
      change();
      expect(await built(ws)).toEqual(["tags"]);
    }
    fs.utimesSync(ws.path("src/c"), new Date(), new Date());
    ws.write("elsewhere", "1");
    expect(await built(ws)).toEqual([]);
    expect(fs.readdirSync(ws.path(".unstale/make")).filter((name) => name.startsWith("tree."))).toHaveLength(
      1,
    );
  });
}

test("the first make starts the daemon, with no CMake on the machine, even beside a CMakeLists.txt", async ({
  ws,
}) => {
  for (const tool of ["make", "node", "sh", "mktemp", "cat", "rm", "sha256sum"]) {
    const found = await ws.run(["sh", "-c", `command -v ${tool}`]);
    fs.symlinkSync(found.stdout.trim(), ws.path(`../bin/${tool}`));
  }
  ws.write("src/a", "1");
  const rule = echoRule("out", "$(call unstale-tree,src) $(call unstale-env,ENV)");
  ws.write("Makefile", `${INCLUDE}.unstale/rules.mk: ; unstale start --no-cmake\n${rule}`);
  ws.write("CMakeLists.txt", "message(FATAL_ERROR unwanted)\n");
  const env = { PATH: ws.path("../bin") };
  expect((await ws.run(["make", "ENV=a"], { env })).stdout).toContain("built out");
  expect(await built(ws, ["ENV=a"], env)).toEqual([]);
  expect((await ws.status()).pid).toBeGreaterThan(0);
});

test("-n and -q see a change, and leave no trace of it", async ({ ws }) => {
  install(ws, TAGS);
  ws.write("src/a", "1");
  await ws.unstale(["start"]);
  await built(ws);
  ws.write("src/a", "2");
  expect((await ws.run(["make", "-q"], { check: false })).status).toBe(1);
  expect((await ws.run(["make", "-n"])).stdout).toContain("echo built");
  ws.write("src/a", "1");
  expect((await ws.run(["make", "-q"])).status).toBe(0);
});

test("a named folder counts in full; the workspace means its sources, without the exclusions", async ({
  ws,
}) => {
  const whole = echoRule("tags", "$(call unstale-tree,.,tags sub)");
  install(ws, `${INCLUDE}${whole}`);
  ws.write(
    "sub/Makefile",
    `include ../.unstale/rules.mk\n${echoRule("pack", "$(call unstale-tree,../my gen)")}`,
  );
  ws.write(".gitignore", "my gen/\n");
  ws.write("my gen/a", "1");
  await ws.git("init", "-q");
  await ws.unstale(["start"]);
  const both = async () => [...(await built(ws)), ...(await built(ws, ["-C", "sub"]))];
  expect(await both()).toEqual(["tags", "pack"]);
  expect(await both()).toEqual([]);
  ws.write("my gen/a", "2");
  expect(await both()).toEqual(["pack"]);
  ws.write("new.c", "");
  expect(await both()).toEqual(["tags"]);
});

test("a tree that make asked about is watched again after a restart", async ({ ws }) => {
  install(ws, TAGS);
  ws.write("src/deep/a", "1");
  await built(ws);
  await ws.unstale(["start"]);
  const { pid } = await ws.status();
  const mark = ` ino:${fs.statSync(ws.path("src/deep")).ino.toString(16)} `;
  const { stdout } = await ws.run(["sh", "-c", `cat /proc/${pid}/fdinfo/*`], { check: false });
  expect(stdout).toContain(mark);
});

test("a missing folder is pointed out, and a file or nothing stops make", async ({ ws }) => {
  install(ws, TAGS);
  await ws.unstale(["start"]);
  expect((await ws.run(["make"])).stderr).toContain("there is no folder src");
  ws.write("src", "");
  await expect(built(ws)).rejects.toThrow(/src is not a folder.*cannot tell what is fresh/s);
  ws.write("Makefile", INCLUDE + echoRule("tags", "$(call unstale-tree,)"));
  await expect(built(ws)).rejects.toThrow("names no folder");
  for (const folders of [". .unstale", ".unstale,."]) {
    ws.write("Makefile", INCLUDE + echoRule("tags", `$(call unstale-tree,${folders})`));
    await expect(built(ws)).rejects.toThrow("call it once for each");
  }
});

test("with no answer a tree counts as changed, then and afterwards", async ({ ws }) => {
  install(ws, TAGS);
  ws.write("src/a", "1");
  await built(ws);
  const nested = { UNSTALE_JOB: "id", UNSTALE_JOB_ROOT: ws.root };
  ws.write("src/a", "2");
  expect(await built(ws, [], nested)).toEqual(["tags"]);
  expect(await built(ws, [], nested)).toEqual(["tags"]);
  ws.write("src/a", "1");
  expect(await built(ws)).toEqual(["tags"]);
});

test("with no answer, an included makefile that depends on a tree is remade once", async ({ ws }) => {
  const list = "list.mk: $(call unstale-tree,src)\n\t@touch $@; echo built $@\n";
  install(ws, `${INCLUDE}all: ;@:\n-include list.mk\n${list}`);
  const nested = { UNSTALE_JOB: "id", UNSTALE_JOB_ROOT: ws.root };
  for (let run = 0; run < 2; run++) expect(await built(ws, [], nested)).toEqual(["list.mk"]);
});

test("the include runs the rules of unstale.toml under make's variables, and their failure stops it", async ({
  ws,
}) => {
  ws.script("gen.sh", '[ "$ENV" != bad ] || { echo no good; exit 1; }\nprintf %s "$ENV" > gen.txt');
  ws.write(
    "unstale.toml",
    '[task.gen]\nrun = ["./gen.sh"]\ninputs = ["gen.sh"]\noutputs = ["gen.txt"]\nenv = ["ENV"]\n',
  );
  install(ws, `${INCLUDE}out: gen.txt $(call unstale-tree,src)\n\t@cp $< $@\n`);
  ws.write("src/a", "1");
  await ws.unstale(["start"]);
  ws.remove("gen.txt");
  await ws.run(["make"], { env: { ENV: "inherited" } });
  expect(ws.read("out")).toBe("inherited");
  await ws.run(["make", "ENV=an argument"], { env: { ENV: "inherited" } });
  expect(ws.read("out")).toBe("an argument");
  await expect(built(ws, ["ENV=bad"])).rejects.toThrow("no good");
  expect(ws.read("out")).toBe("an argument");
});
