import fs from "node:fs";
import { expect } from "vitest";
import { installMakeFiles } from "../../../src/make/include/install-make-files.ts";
import { LIMITS } from "../../../src/workspace/limits.ts";
import { workspaceAt } from "../../../src/workspace/paths.ts";
import { test } from "../../rig.js";
import { testBothWays } from "../../vendor.js";
import { built, echoRule, INCLUDE, install, writeMakefile } from "./project.js";

const stamps = (ws) => fs.readdirSync(ws.path(".unstale/make")).filter((name) => name.startsWith("env."));

testBothWays(
  "a target is rebuilt exactly when the value changes, and one stamp remains",
  async ({ ws, vendored }) => {
    install(ws, INCLUDE + echoRule("out"), vendored);
    let previous = null;
    for (const value of ["a", "a", "b", "a", "", "", undefined, undefined, "a\n", "a", "$(error no)"]) {
      expect(await built(ws, [], { ENV: value })).toEqual(value === previous ? [] : ["out"]);
      expect(ws.read("out")).toBe(value ?? "unset");
      previous = value;
    }
    expect(stamps(ws)).toHaveLength(1);
  },
);

testBothWays("the value counts, wherever it comes from", async ({ ws, vendored }) => {
  install(ws, `${INCLUDE}export ENV ?= $(STAGE)\nSTAGE = dev\n${echoRule("out")}`, vendored);
  expect(await built(ws)).toEqual(["out"]);
  expect(await built(ws, ["ENV=dev"], { ENV: "other" })).toEqual([]);
  expect(await built(ws, [], { ENV: "dev" })).toEqual([]);
  expect(await built(ws, ["-e"], { ENV: "dev" })).toEqual([]);
  expect(await built(ws, ["STAGE=prod"])).toEqual(["out"]);
  expect(ws.read("out")).toBe("prod");
});

testBothWays("each of several names counts, and no other", async ({ ws, vendored }) => {
  install(ws, INCLUDE + echoRule("both", "$(call unstale-env, PS1 ENV,my.name)") + echoRule("one"), vendored);
  const goals = ["both", "one"];
  await built(ws, goals);
  expect(await built(ws, goals, { OTHER: "1" })).toEqual([]);
  expect(await built(ws, goals, { "my.name": "1" })).toEqual(["both"]);
  expect(await built(ws, goals, { "my.name": "2" })).toEqual(["both"]);
  expect(await built(ws, goals, { "my.name": "2", ENV: "1" })).toEqual(goals);
});

testBothWays("-n, -q and -t are accurate and affect no later build", async ({ ws, vendored }) => {
  install(ws, INCLUDE + echoRule("out"), vendored);
  const ask = (flag, ENV) => ws.run(["make", flag], { env: { ENV }, check: false });
  await built(ws, [], { ENV: "a" });
  expect((await ask("-q", "a")).status).toBe(0);
  expect((await ask("-q", "b")).status).toBe(1);
  expect((await ask("-n", "a")).stdout).not.toContain("echo built");
  expect((await ask("-n", "b")).stdout).toContain("echo built");
  expect(await built(ws, [], { ENV: "a" })).toEqual([]);
  await ask("-t", "b");
  expect(await built(ws, [], { ENV: "b" })).toEqual(["out"]);
});

testBothWays("a target that was left out, or whose recipe failed, catches up", async ({ ws, vendored }) => {
  install(
    ws,
    `${INCLUDE}${echoRule("one")}two: $(call unstale-env,ENV)\n\t@test ! -e broken && touch $@ && echo built $@\n`,
    vendored,
  );
  await built(ws, ["one", "two"], { ENV: "a" });
  expect(await built(ws, ["one"], { ENV: "b" })).toEqual(["one"]);
  ws.write("broken", "");
  await expect(built(ws, ["two"], { ENV: "b" })).rejects.toThrow("Error 1");
  ws.remove("broken");
  expect(await built(ws, ["one", "two"], { ENV: "b" })).toEqual(["two"]);
});

testBothWays("pattern rules under -j are rebuilt once each", async ({ ws, vendored }) => {
  const targets = ["a", "b", "c", "d", "e", "f"].map((name) => `${name}.out`);
  install(ws, `${INCLUDE}all: ${targets.join(" ")}\n${echoRule("%.out")}`, vendored);
  for (const ENV of ["a", "b"]) {
    expect(await built(ws, ["-j6"], { ENV })).toEqual(targets);
    expect(await built(ws, ["-j6"], { ENV })).toEqual([]);
  }
});

for (const setting of [".SECONDARY:", ".SUFFIXES:", ".ONESHELL:", ".POSIX:", ".SECONDEXPANSION:", "export"]) {
  testBothWays(`it works beside ${setting}`, async ({ ws, vendored }) => {
    install(ws, `${setting}\n${INCLUDE}${setting}\n${INCLUDE}${echoRule("out")}`, vendored);
    for (const ENV of ["a", "b", "a"]) expect(await built(ws, [], { ENV })).toEqual(["out"]);
    expect(await built(ws, [], { ENV: "a" })).toEqual([]);
  });
}

testBothWays(
  "it works with the project's own SHELL, recipe prefix and catch-all rule",
  async ({ ws, vendored }) => {
    const shell = ws.script(
      "shell",
      'case $2 in say*) touch out; echo built out ;; *) echo "not for me: $2" >&2; exit 9 ;; esac',
    );
    const rules = "out: $(call unstale-env,ENV)\n>@say\nMakefile .unstale/rules.mk: ;\n%::\n>@never $@\n";
    install(ws, `SHELL = ${shell}\n.RECIPEPREFIX = >\n${INCLUDE}.DEFAULT_GOAL = out\n${rules}`, vendored);
    expect(await built(ws, ["ENV=a"])).toEqual(["out"]);
    expect(await built(ws, ["ENV=a"])).toEqual([]);
  },
);

test("the default goal stays the project's first, even after the rule for the include", async ({ ws }) => {
  const head = `${INCLUDE}.unstale/rules.mk: ; unstale start --no-cmake\nSTAMP := $(call unstale-env,ENV)\n`;
  install(ws, head + echoRule("first", "$(STAMP)") + echoRule("second"));
  expect(await built(ws)).toEqual(["first"]);
});

testBothWays("a recipe can take the stamps out of $^", async ({ ws, vendored }) => {
  install(
    ws,
    `${INCLUDE}out: Makefile $(call unstale-env,ENV)\n\t@echo built $(filter-out $(call unstale-env,ENV),$^)\n`,
    vendored,
  );
  expect(await built(ws)).toEqual(["Makefile"]);
});

testBothWays("sub-makes with values of their own leave each other alone", async ({ ws, vendored }) => {
  install(ws, "all:\n\t@$(MAKE) -sC lib\n\t@$(MAKE) -sC app\n", vendored);
  writeMakefile(
    ws,
    "lib/Makefile",
    `include ../.unstale/rules.mk\nexport ENV ?= mine\n${echoRule("lib")}`,
    vendored,
  );
  writeMakefile(ws, "app/Makefile", `include ../.unstale/rules.mk\n${echoRule("app")}`, vendored);
  expect(await built(ws, ["-j2"])).toEqual(["app", "lib"]);
  expect(await built(ws, ["-j2"])).toEqual([]);
  expect(await built(ws, ["-C", ws.root, "ENV=x y"], {}, "..")).toEqual(["app", "lib"]);
  expect([ws.read("lib/lib"), ws.read("app/app")]).toEqual(["x y", "x y"]);
  expect(await built(ws, [], { ENV: "x y" }, "lib")).toEqual([]);
});

testBothWays("output folders can each keep their value", async ({ ws, vendored }) => {
  install(ws, INCLUDE + echoRule("$(O).out", "$(call unstale-env,ENV,$(O)/)"), vendored);
  expect(await built(ws, ["O=debug", "ENV=g"])).toEqual(["debug.out"]);
  expect(await built(ws, ["O=release", "ENV=o"])).toEqual(["release.out"]);
  expect(await built(ws, ["O=debug", "ENV=g"])).toEqual([]);
});

testBothWays(
  "a target with a record of its own is not rebuilt for another's value",
  async ({ ws, vendored }) => {
    install(
      ws,
      INCLUDE + ["x", "y"].map((name) => echoRule(name, `$(call unstale-env,ENV,./${name})`)).join(""),
      vendored,
    );
    await built(ws, ["x", "ENV=a"]);
    await built(ws, ["y", "ENV=b"]);
    expect(await built(ws, ["x", "y", "ENV=a"])).toEqual(["y"]);
  },
);

testBothWays("the workspace's path may hold spaces and quotes, and may change", async ({ ws, vendored }) => {
  ws.root = ws.path("../it's a (dir) é");
  fs.mkdirSync(ws.root);
  install(
    ws,
    `space := $(subst x, ,x)\ninclude $(subst $(space),\\ ,$(CURDIR))/.unstale/rules.mk\n${echoRule("out")}`,
    vendored,
  );
  for (const ENV of ["a", "b", "a"]) expect(await built(ws, [`ENV=${ENV}`])).toEqual(["out"]);
  fs.renameSync(ws.root, `${ws.root} 2`);
  ws.root += " 2";
  expect(await built(ws, [], { ENV: "a" })).toEqual([]);
});

testBothWays("an assignment below the call is pointed out", async ({ ws, vendored }) => {
  install(
    ws,
    `${INCLUDE}DEPS = -MF $@.d\n${echoRule("out", "$(call unstale-env,ENV DEPS)")}ENV = late\n`,
    vendored,
  );
  const { stderr } = await ws.run(["make"]);
  expect(stderr).toContain("ENV changes below its unstale-env");
  expect(stderr).not.toContain("DEPS");
});

testBothWays("a name that no stamp can carry stops make", async ({ ws, vendored }) => {
  install(ws, INCLUDE + echoRule("out", "$(call unstale-env,a*b)"), vendored);
  await expect(built(ws)).rejects.toThrow("unstale-env takes names of letters");
  expect(ws.read("out")).toBeNull();
});

test("a secret is in no command and no file that remains", async ({ ws }) => {
  install(
    ws,
    `${INCLUDE}URL = https://u:$(TOKEN)@example.com\nout: $(call unstale-env,TOKEN URL)\n\t@touch $@\n`,
  );
  ws.write(
    ".unstale/make.sh",
    ws.read(".unstale/make.sh").replace("\n", `\nprintf '%s\\n' "$@" >> ${ws.top}/words\n`),
  );
  await built(ws, [], { TOKEN: "hunter2" });
  const words = ws.read("../words");
  expect(words).not.toContain("hunter2");
  expect(fs.existsSync(/^handed\nURL\n.*\n(.*)$/m.exec(words)[1])).toBe(false);
  expect((await ws.run(["grep", "-r", "hunter2", ws.top], { check: false })).status).toBe(1);
});

test("installing again rewrites nothing, and drops the oldest stamps past the limit", async ({ ws }) => {
  install(ws, "");
  const files = [
    ...["rules.mk", "ask.sh", "make.sh"].map((name) => `.unstale/${name}`),
    ws.privatePath("salt"),
  ];
  const before = files.map((file) => ws.mtime(file));
  ws.write(".unstale/make/env.OLD.0.0", "");
  fs.utimesSync(ws.path(".unstale/make/env.OLD.0.0"), 1, 1);
  for (let n = 0; n < LIMITS.makeStamps; n++) fs.writeFileSync(ws.path(`.unstale/make/env.V.${n}.0`), "");
  installMakeFiles(workspaceAt(ws.root));
  expect(files.map((file) => ws.mtime(file))).toEqual(before);
  expect(stamps(ws)).toHaveLength(LIMITS.makeStamps);
  expect(stamps(ws)).not.toContain("env.OLD.0.0");
});
