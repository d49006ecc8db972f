// When a hash, a version and a mirror are stale, and what they then write.

import { createHash } from "node:crypto";
import fs from "node:fs";
import { describe, expect } from "vitest";
import { POLICIES } from "../../../src/engine/policy.ts";
import { generatedRules } from "../../../src/generate/schedule.ts";
import { test } from "../../rig.js";
import { declarationsOf, update, writeManifest } from "./project.js";

const sha256 = (text) => createHash("sha256").update(text).digest("hex");
const touch = (ws, file) => fs.utimesSync(ws.path(file), 5, 5);

/** Returns a function that brings the workspace's only rule up to date. */
function updater(ws, config) {
  const declarations = declarationsOf(ws, config);
  return (policy) => update(generatedRules(declarations)[0], declarations, policy);
}

describe("a hash", () => {
  function hashOf(ws, output = "out.h", template = null) {
    const place = { file: "unstale.toml", line: 3 };
    const paths = { input: ws.path("in"), output: ws.path(output), template: template && ws.path(template) };
    return updater(ws, { hashes: [{ name: "h", place, symbol: "H", algorithm: "sha256", ...paths }] });
  }

  test.for([
    ["out.h", null, `#define H "${sha256("1")}"\n`],
    ["out.hpp", null, `#define H "${sha256("1")}"\n`],
    ["out.c", null, `const char *H(void) { return "${sha256("1")}"; }`],
    ["out.txt", "template", `H sha256 ${sha256("1")} @OTHER@`],
  ])("is written into %s", async ([output, template, text], { ws }) => {
    ws.write("in", "1");
    ws.write("template", "@SYMBOL@ @ALGORITHM@ @HASH@ @OTHER@");
    await hashOf(ws, output, template)();
    expect(ws.read(output)).toContain(text);
  });

  test.for([
    ["nothing", () => {}, "fresh", false],
    ["new content", (ws) => ws.write("in", "2"), "in changed", true],
    ["a new date", (ws) => touch(ws, "in"), "in changed", false],
    ["the input's deletion", (ws) => fs.rmSync(ws.path("in")), "in does not exist yet", false],
    ["the output's deletion", (ws) => fs.rmSync(ws.path("out.h")), "out.h is missing or out of date", true],
    ["an edit of the output", (ws) => ws.write("out.h", ""), "out.h is missing or out of date", true],
  ])("after %s", async ([, change, cause, isRewritten], { ws }) => {
    ws.write("in", "1");
    const sync = hashOf(ws);
    await sync();
    touch(ws, "out.h");
    change(ws);
    expect([await sync(), ws.mtime("out.h") !== 5_000_000_000n]).toEqual([cause, isRewritten]);
    expect(ws.read("out.h")).toContain(sha256(ws.read("in") ?? "1"));
  });

  test.for([
    ["in/file", null, "in is not a regular file"],
    ["out.h/file", null, "its output out.h is a folder"],
    ["other", "missing.in", "unstale.toml:3: there is no template missing.in"],
  ])("is refused with %s and the template %s", async ([file, template, message], { ws }) => {
    ws.write(file, "");
    if (!fs.existsSync(ws.path("in"))) ws.write("in", "1");
    await expect(hashOf(ws, "out.h", template)()).rejects.toThrow(message);
  });

  test("of a CMake project needs its input only once a build asks", async ({ ws }) => {
    writeManifest(ws, "hash", "h", { input: "in", output: "h.c", symbol: "get", algorithm: "sha256" });
    const sync = updater(ws);
    expect(await sync(POLICIES.command(false))).toBe("in does not exist yet");
    await expect(sync()).rejects.toThrow("name the target that makes it with DEPENDS");
    ws.write("in", "1");
    await sync();
    expect(ws.read("build/h.c")).toContain(`get_1(void) { return "${sha256("1")}"; }`);
  });
});

describe("a version", () => {
  const addMany = (ws) => ["b", "c", "d", "e"].map((name) => ws.write(name, ""));

  test.for([
    ["a new date", (ws) => touch(ws, "main.c"), "fresh"],
    ["a new file of the build", (ws) => ws.write("build/main.o", ""), "fresh"],
    ["a new ignored file", (ws) => ws.write("run.log", ""), "fresh"],
    ["an edit", (ws) => ws.write("main.c", "2"), "main.c changed"],
    ["a new execute bit", (ws) => fs.chmodSync(ws.path("main.c"), 0o755), "main.c changed"],
    ["four new files", addMany, "b, c, d, and 1 more changed"],
    ["its deletion", (ws) => fs.rmSync(ws.path("build/v.c")), "its source file is missing or out of date"],
  ])("after %s", async ([, change, cause], { ws }) => {
    writeManifest(ws, "version", "app", { project: ws.root, prefix: "my_", output: "v.c" });
    ws.write("build/CMakeCache.txt", "");
    ws.write(".gitignore", "*.log\n");
    ws.write("main.c", "1");
    const sync = updater(ws);
    expect(await sync()).toBe("it has not been written yet");
    const before = ws.read("build/v.c");
    change(ws);
    expect([await sync(), await sync()]).toEqual([cause, "fresh"]);
    expect(ws.read("build/v.c") !== before).toBe(cause.endsWith("changed"));
    expect(before).toContain("int my_get_git_dirty_1(void) { return 0; }");
  });
});

describe("a mirror", () => {
  const mirrorOf = (ws, to) =>
    updater(ws, { mirrors: [{ name: "m", from: ws.path("from"), to: ws.path(to) }] });
  const replaceFolder = (ws) => {
    fs.rmSync(ws.path("from/sub"), { recursive: true });
    ws.write("from/sub", "3");
  };

  test.for([
    ["a new date", (ws) => touch(ws, "from/a"), { a: "1", "sub/b": "2" }],
    ["an edit", (ws) => ws.write("from/a", "3"), { a: "3", "sub/b": "2" }],
    ["a deletion", (ws) => fs.rmSync(ws.path("from/sub/b")), { a: "1" }],
    ["a file in place of a folder", replaceFolder, { a: "1", sub: "3" }],
    ["a copy's deletion", (ws) => fs.rmSync(ws.path("to/a")), { a: "1", "sub/b": "2" }],
    ["a file of the user's", (ws) => ws.write("to/mine", "4"), { a: "1", mine: "4", "sub/b": "2" }],
  ])("after %s", async ([, change, wanted], { ws }) => {
    ws.write("from/a", "1");
    ws.write("from/sub/b", "2");
    const sync = mirrorOf(ws, "to");
    await sync();
    change(ws);
    await sync();
    const names = fs.readdirSync(ws.path("to"), { recursive: true });
    const files = names.filter((name) => fs.statSync(ws.path(`to/${name}`)).isFile());
    expect(Object.fromEntries(files.map((name) => [name, ws.read(`to/${name}`)]))).toEqual(wanted);
    expect(await sync()).toBe("fresh");
  });

  test.for(["from/inner", "."])("into %s is refused", async (to, { ws }) => {
    await expect(mirrorOf(ws, to)()).rejects.toThrow("would copy into its own source");
  });
});
