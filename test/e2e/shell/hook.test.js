import fs from "node:fs";
import path from "node:path";
import { describe, expect, vi } from "vitest";
import { formatDotenv, readDotenv } from "../../../src/env/dotenv.ts";
import { register, unregister } from "../../../src/env/hook-registry.ts";
import { prepareStateDir, workspaceAt } from "../../../src/workspace/paths.ts";
import { HEAD, test } from "../../rig.js";
import { openTerminal, SHELLS } from "./terminal.js";

/** Registers a folder as `start` does, without a daemon that would write snapshots of its own. */
function registerFolder(ws, registration = {}, folder = ".") {
  vi.stubEnv("XDG_RUNTIME_DIR", ws.env.XDG_RUNTIME_DIR);
  vi.stubEnv("XDG_STATE_HOME", `${ws.env.HOME}/.local/state`);
  fs.mkdirSync(ws.path(folder), { recursive: true });
  const workspace = workspaceAt(ws.path(folder));
  prepareStateDir(workspace);
  expect(register(workspace, { names: ["FOO"], ignore: [], buildDirs: [], ...registration })).toBe(true);
  return workspace;
}

function publishedFile(ws, folder = ".") {
  return `${ws.env.XDG_RUNTIME_DIR}/unstale-${workspaceAt(ws.path(folder)).id}/shell`;
}

/** What the hook has left for the daemon. */
function published(ws, folder = ".") {
  return readDotenv(publishedFile(ws, folder), "shell");
}

async function hooked(ws, shell, options) {
  const terminal = await openTerminal(ws, shell, options);
  await terminal.load("unstale");
  return terminal;
}

describe.each(Object.keys(SHELLS))("the hook in %s", (shell) => {
  test("writes exported, tracked variables and PATH, exactly and privately", async ({ ws }) => {
    registerFolder(ws, { names: ["FOO", "LOCAL", "SDK_*", "*_ROOT"], ignore: ["SDK_NO*"] });
    const terminal = await hooked(ws, shell, { env: { OTHER: "untracked", SDK_NOISE: "1" } });
    await terminal.setUnexported("LOCAL", "x");
    await terminal.set("SDK_NOISE", "2");
    await terminal.set("OTHER", "changed");
    expect(published(ws)).toBeNull();

    const FOO = " a\"b'c\\ \\n $(touch ran) `x` & #;\r\nBAR=é😀\t\n\n";
    await terminal.set("FOO", FOO);
    expect(ws.read(publishedFile(ws))).toBe(formatDotenv({ FOO, PATH: ws.env.PATH }));
    expect(published(ws).FOO).toBe(FOO);
    expect(fs.statSync(publishedFile(ws)).mode & 0o777).toBe(0o600);

    await terminal.set("FOO", "");
    expect(published(ws)).toEqual({ FOO: "", PATH: ws.env.PATH });
    await terminal.unset("FOO");
    expect(published(ws)).toEqual({ PATH: ws.env.PATH });
    for (const [name, value] of [
      ["SDK_A", "1"],
      ["SDK_A", "2"],
      ["zlib_ROOT", "3"],
      ["PATH", "/nowhere"],
    ]) {
      await terminal.set(name, value);
      expect(published(ws)[name]).toBe(value);
    }
    expect(fs.readdirSync(ws.path(".unstale"))).toEqual([".gitignore", "private"]);
    expect((await terminal.type("false")).status).toBe(1);
  });

  test("does not fight with another terminal", async ({ ws }) => {
    registerFolder(ws);
    const first = await hooked(ws, shell);
    const second = await hooked(ws, shell, { cwd: "..", env: { FOO: "second", BAR: "old" } });
    await first.set("FOO", "first");
    await second.cd(".");
    await second.load("unstale");
    registerFolder(ws, { names: ["FOO", "BAR"] });
    await second.type("true");
    expect(published(ws).FOO).toBe("first");

    await second.set("FOO", "changed");
    await first.cd("..");
    await first.cd(".");
    expect(published(ws)).toMatchObject({ FOO: "changed", BAR: "old" });
  });

  test("acts in each started workspace, by any path, and in its build directories", async ({ ws }) => {
    const odd = "../it's [a] $wörk *space";
    ws.write("../out/deep/file", "");
    ws.write("sub/dir/file", "");
    fs.symlinkSync(ws.path("sub/dir"), ws.path("../shortcut"));
    const workspace = registerFolder(ws, { buildDirs: [ws.path("../out")] });
    registerFolder(ws, {}, odd);
    const terminal = await hooked(ws, shell, { cwd: ".." });
    await terminal.set("FOO", "outside");
    expect(published(ws)).toBeNull();
    await terminal.cd("../shortcut");
    expect([published(ws).FOO, published(ws, odd)]).toEqual(["outside", null]);
    await terminal.type(`cd ../..; cd ${ws.top}/it*space`);
    await terminal.set("FOO", "odd");
    expect([published(ws).FOO, published(ws, odd).FOO]).toEqual(["outside", "odd"]);
    await terminal.cd("../out/deep");
    expect(published(ws).FOO).toBe("odd");

    registerFolder(ws);
    await terminal.set("FOO", "former build directory");
    expect(published(ws).FOO).toBe("odd");
    unregister(workspace);
    await terminal.cd(".");
    expect(published(ws)).toBeNull();
  });

  test("runs nothing from a clone, and writes only into a private folder", async ({ ws }) => {
    ws.write(".unstale/env", "FOO=$(touch ran)\n");
    ws.write("unstale.toml", '[task.x]\nrun = ["touch", "ran"]\n');
    const terminal = await hooked(ws, shell);
    await terminal.set("FOO", "never started");
    expect([published(ws), ws.read("ran")]).toEqual([null, null]);

    registerFolder(ws);
    const runtime = path.dirname(publishedFile(ws));
    fs.mkdirSync(runtime, { mode: 0o755 });
    await terminal.set("FOO", "open folder");
    fs.rmdirSync(runtime);
    fs.mkdirSync(ws.path("../elsewhere"), { mode: 0o700 });
    fs.symlinkSync(ws.path("../elsewhere"), runtime);
    await terminal.set("FOO", "linked folder");
    expect([published(ws), ws.read(".unstale/env")]).toEqual([null, "FOO=$(touch ran)\n"]);
  });

  test.for(["direnv unstale", "unstale direnv"])("runs after direnv, loaded as %s", async (order, { ws }) => {
    registerFolder(ws);
    ws.write(".envrc", "export FOO=from-direnv\n");
    await ws.run(["direnv", "allow"]);
    const terminal = await openTerminal(ws, shell, { cwd: ".." });
    await terminal.type(
      order
        .split(" ")
        .map((tool) => SHELLS[shell].load(`${tool} hook ${shell}`))
        .join("; "),
    );
    await terminal.cd(".");
    expect(published(ws).FOO).toBe("from-direnv");
    // No change of folder prompts direnv here, only its own prompt hook.
    await terminal.type("echo 'export FOO=edited' >.envrc; touch -d tomorrow .envrc; direnv allow");
    expect(published(ws).FOO).toBe("edited");
    await terminal.cd("..");
    expect(published(ws).FOO).toBe("edited");
  });

  test("starts no process at a prompt where nothing changed", async ({ ws }) => {
    registerFolder(ws, { names: ["FOO", "SDK_*", "*_ROOT"] });
    const terminal = await hooked(ws, shell);
    await terminal.set("FOO", "1");
    await terminal.type("sh -c 'echo $PPID >../pid'");
    // Any child that the shell waits for adds its page faults to this field.
    const childFaults = () =>
      ws
        .read(`/proc/${ws.read("../pid").trim()}/stat`)
        .split(") ")[1]
        .split(" ")[8];
    const before = childFaults();
    await terminal.type("true");
    await terminal.set("UNTRACKED", "1");
    expect(childFaults()).toBe(before);
    await terminal.set("FOO", "2");
    expect(childFaults()).not.toBe(before);
  });

  test("has the daemon reconfigure at once, and leaves no secret in the workspace", async ({ ws }) => {
    ws.write(
      "CMakeLists.txt",
      `${HEAD.replace("LANGUAGES C", "LANGUAGES NONE")}file(WRITE ${ws.top}/seen "$ENV{FOO} $ENV{API_TOKEN} $ENV{FLAGS}")\n`,
    );
    await ws.unstale(["start"]);
    const terminal = await hooked(ws, shell);
    await terminal.set("FOO", "typed");
    await terminal.set("API_TOKEN", "tracked-marker");
    await terminal.set("CI_TOKEN", "other-marker");
    await terminal.set("FLAGS", "-DT=other-marker");
    const wanted = "typed tracked-marker -DT=other-marker";
    await ws.until(() => ws.read("../seen") === wanted, "a configure with no build asking");
    await ws.unstale(["stop"]);
    expect(ws.read(".unstale/env")).toMatch(/^# FOO is kept outside the workspace/m);
    expect((await ws.unstale(["env"])).stdout).toMatch(/FOO +"typed"/);
    expect((await ws.run(["grep", "-rle", "-marker", "."], { check: false })).stdout).toBe("");
  });
});

test.for([
  ["bash", "set -euaC; IFS=:; shopt -s failglob nullglob extglob"],
  ["zsh", "setopt no_unset all_export ksh_arrays sh_word_split extended_glob warn_create_global; IFS=:"],
])(
  "the hook bears strict options in %s, and exports nothing of its own",
  async ([shell, options], { ws }) => {
    registerFolder(ws, { names: ["FOO", "UNSET", "SDK_*", "*_ROOT"] });
    const terminal = await openTerminal(ws, shell);
    await terminal.type(options);
    const from = terminal.printed().length;
    await terminal.load("unstale");
    await terminal.set("FOO", "1");
    await terminal.set("SDK_A", "2");
    expect(published(ws)).toMatchObject({ FOO: "1", SDK_A: "2" });
    await terminal.type("env >../exported");
    expect(ws.read("../exported")).not.toMatch(/^__u/m);
    expect(
      terminal
        .printed()
        .slice(from)
        .replace(/<\d+:0>|[\s%#]/g, ""),
    ).toBe("");
  },
);

test("bash's other prompt commands still see the last status", async ({ ws }) => {
  registerFolder(ws);
  const terminal = await openTerminal(ws, "bash");
  await terminal.type("PROMPT_COMMAND=('echo one $?' 'echo two $?')");
  await terminal.load("unstale");
  await terminal.type("PROMPT_COMMAND[2]+='; echo three $?'");
  const { text } = await terminal.type("export FOO=1; (exit 7)");
  expect([text.match(/[a-z]+ \d/g), published(ws).FOO]).toEqual([["one 7", "two 7", "three 7"], "1"]);
});

test("an unknown shell is refused", async ({ ws }) => {
  const { status, stdout, stderr } = await ws.unstale(["hook", "tcsh"], { check: false });
  expect([status, stdout]).toEqual([2, ""]);
  expect(stderr).toContain("bash, zsh, fish");
});
