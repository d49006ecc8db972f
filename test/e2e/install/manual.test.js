// Types the `console` blocks of the README and the first-day page into one shell, and compares what is printed.

import fs from "node:fs";
import path from "node:path";
import { expect } from "vitest";
import { PACKAGE, test } from "../../rig.js";

/** Both pages say that they leave out progress lines. unstale prints its own only on a slow machine. */
const PROGRESS_LINES = [
  /-- .*/,
  /\[ *\d+%\] .*/,
  /Consolidate .*/,
  /unstale: [\w-]+: configuring(, check \d[^:]*)?(: .*)?/,
  /unstale: the daemon is busy.*/,
];
const PROGRESS = new RegExp(`^(${PROGRESS_LINES.map(({ source }) => source).join("|")})\n`, "gm");
const END_OF_COMMAND = "end of command, status ";

/** Each `$ command` of a page, with the lines that stand below it. */
function sessionOf(page) {
  const blocks = fs.readFileSync(path.join(PACKAGE, page), "utf8").matchAll(/^```console\n([\s\S]*?)^```$/gm);
  const text = [...blocks].map(([, block]) => block).join("");
  return [...text.matchAll(/^\$ (.*)\n((?:(?!\$ ).*\n)*)/gm)].map(([, command, output]) => ({
    command,
    output,
  }));
}

/** Evens out what differs from run to run. */
function withoutVarying(text, home) {
  return text
    .replaceAll(home, "/home/me")
    .replace(/pid \d+/g, "pid N")
    .replace(/\d\d:\d\d:\d\d/g, "TIME")
    .replace(/[\d.]+ m?s\b/g, "DURATION");
}

/** A line `...` stands for any number of lines. */
function patternOf(output) {
  const escaped = output.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
  return new RegExp(`^${escaped.replace(/^\\\.\\\.\\\.\n/gm, "(?:[\\s\\S]*\\n)?")}$`);
}

/** Runs the commands from a clone's top folder. Returns the status and the output of each. */
async function type(ws, commands) {
  fs.symlinkSync(path.join(PACKAGE, "examples"), ws.path("examples"));
  const script = commands.map((command) => `${command}\necho "${END_OF_COMMAND}$?"`).join("\n");
  const { stdout } = await ws.run(["bash", "-c", `exec 2>&1\n${script}`]);
  return [...stdout.matchAll(new RegExp(`([\\s\\S]*?)${END_OF_COMMAND}(\\d+)\n`, "g"))].map(
    ([, text, status]) => ({
      status: Number(status),
      // Git ends the report of a bisect without a newline.
      output: text.replace(/[^\n]$/, "$&\n").replace(PROGRESS, ""),
    }),
  );
}

test.for(["README.md", "docs/first-day.md"])("%s is true as printed", async (page, { ws }) => {
  const session = sessionOf(page);
  const results = await type(
    ws,
    session.map(({ command }) => command),
  );
  expect(session.length).toBeGreaterThan(10);
  expect(results).toHaveLength(session.length);
  for (const [index, { command, output }] of session.entries()) {
    const result = results[index];
    expect(result.status, `${command}\n${result.output}`).toBe(0);
    expect(withoutVarying(result.output, ws.top), command).toMatch(patternOf(withoutVarying(output, ws.top)));
  }
});

test("without unstale, the README's session has the faults that the README names", async ({ ws }) => {
  const commands = sessionOf("README.md").map(({ command }) =>
    command.replace("unstale start", "cmake -B build").replace("unstale detach", "true"),
  );
  const printed = (await type(ws, commands)).map(({ output }) => output).join("");
  expect(new Set(printed.match(/^\w+, world.*/gm))).toEqual(new Set(["Hello, world! (not optimized)"]));
  expect(printed).toMatch(/\nAdd a README\nPrevious HEAD position /);
});
