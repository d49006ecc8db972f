import fs from "node:fs";
import { expect } from "vitest";
import { PACKAGE, test } from "../../rig.js";
import { adopted, onTerminal, view, widest } from "./project.js";

const LOADERS = {
  bash: ["bash --norc -i", 'eval "$(unstale completions bash)"'],
  zsh: ["zsh -f -i", 'bindkey -e; eval "$(unstale completions zsh)"'],
  fish: ["fish --no-config -i", "unstale completions fish | source"],
};
const COMPLETED = {
  "unstale doc": "unstale doctor",
  "unstale status --wa": "unstale status --watch",
  "unstale vars --export=pr": "unstale vars --export=preset",
  "unstale service un": "unstale service uninstall",
  "unstale why FRUIT_N": "unstale why FRUIT_NAME",
  "unstale -C ../w": "unstale -C ../ws/",
  "unstale start bui": "unstale start build/",
  "unstale unp": "unstale unpin",
  "unstale pin bui": "unstale pin build/",
  "unstale sync --dr": "unstale sync --dry-run",
};

test("every command has help that fits, an example, and a place in the reference", async ({ ws }) => {
  const overview = await view(ws, "--help");
  const commands = [...overview.split("Examples:")[0].matchAll(/^ {2}([a-z][a-z-]+) {2}/gm)].map(
    ([, name]) => name,
  );
  const reference = fs.readFileSync(`${PACKAGE}/docs/reference.md`, "utf8");
  expect(commands).toEqual(expect.arrayContaining(["start", "why", "doctor", "cmake-dir"]));
  expect(commands).not.toContain("step");
  expect(widest(overview)).toBeLessThanOrEqual(80);
  for (const name of commands.filter((each) => each !== "help")) {
    const help = await view(ws, "help", name);
    expect(help.split("Examples:")[1], name).toContain(`unstale ${name}`);
    expect(widest(help), name).toBeLessThanOrEqual(80);
    for (const word of [`\`${name}`, ...(help.match(/(?<=^ {2}(-\w, )?)--[a-z-]+/gm) ?? [])]) {
      expect(reference, name).toContain(word);
    }
  }
});

test("a deleted current folder and a result that cannot be written are reported", async ({ ws }) => {
  const shell = (script) => ws.run(["sh", "-c", script], { check: false });
  const lost = await shell("mkdir gone; cd gone; rmdir ../gone; unstale status");
  expect(lost).toMatchObject({ status: 2, stderr: expect.stringContaining("current folder was deleted") });
  const full = await shell("unstale status >/dev/full");
  expect(full).toMatchObject({ status: 1, stderr: expect.stringContaining("free some disk space") });
});

test("a mistake gets a message and status 2", async ({ ws }) => {
  for (const [args, said] of [
    [["statsu"], "Did you mean status?"],
    [["status", "--wacth"], "Did you mean --watch?"],
    [["log", "-n", "many"], "must be a whole number"],
    [["completions", "tcsh"], "bash, zsh, fish"],
    [["-C", "nowhere", "why"], "nowhere is not a folder"],
    [["\x1b[2J"], "unknown command"],
  ]) {
    const { status, stdout, stderr } = await ws.unstale(args, { check: false });
    expect({ status, stdout, stderr }).toEqual({
      status: 2,
      stdout: "",
      stderr: expect.stringContaining(said),
    });
    expect(stderr).not.toMatch(/\n +at |(?!\n)\p{Cc}/u);
  }
});

test("Tab completes commands, options, folders and variables in bash, zsh and fish", async ({ ws }) => {
  await adopted(ws);
  for (const [shell, [command, load]] of Object.entries(LOADERS)) {
    const terminal = onTerminal(ws, command);
    const typed = () => ws.read(`../${shell}`)?.split("\n").slice(0, -1) ?? [];
    const type = async (keys) => {
      const before = typed().length;
      terminal.child.stdin.write(`${keys}\r`);
      await ws.until(() => typed().length > before, `${shell} takes ${keys}`);
      return typed().at(-1);
    };
    await type(`${load}; echo loaded >>../${shell}`);
    // Ctrl-A goes to the start of the completed line, which is then echoed instead of run.
    for (const [start, whole] of Object.entries(COMPLETED)) {
      const line = await type(`${start}\t\x01echo >>../${shell} `);
      expect(line.replace(/\/$/, ""), shell).toBe(whole.replace(/\/$/, ""));
    }
    terminal.child.stdin.write("exit\r");
    await terminal.done;
  }
});

test("completions offer no hidden command, and no name that a shell would interpret", async ({ ws }) => {
  await adopted(ws, { args: ["-DFAST=ON"], more: 'set("FRUIT$(touch ran)" 1 CACHE STRING "")\n' });
  const offered = async (...words) => (await view(ws, "complete", "--", ...words)).match(/^[^\t\n]+/gm);
  expect(await offered("st")).toEqual(["start", "stop", "status"]);
  expect(await offered("help", "do")).toEqual(["doctor"]);
  expect(await offered("why", "FRU")).toEqual(["FRUIT", "FRUIT_NAME"]);
  expect(await offered("vars", "")).toEqual(["reset", ":folders"]);
  expect(await offered("vars", "reset", "")).toEqual(["FAST"]);
  expect(await offered("log", "")).toEqual(["1", "build"]);
  expect(await offered("-C", "../home", "why", "FRU")).toBeNull();
  expect(await offered("start", "--", "-")).toBeNull();
});
