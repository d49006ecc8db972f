// Which program ask.sh runs when there is no daemon, and what happens when there is none.

import fs from "node:fs";
import path from "node:path";
import { expect } from "vitest";
import { PACKAGE, test } from "../../rig.js";

/** A PATH that has neither Node nor unstale, and a copy of the script. */
function withoutInstallation(ws) {
  ws.write("tools/ask.sh", fs.readFileSync(path.join(PACKAGE, "integrations", "ask.sh")));
  fs.mkdirSync(ws.path(".unstale"));
  fs.mkdirSync(ws.path("../path"));
  fs.symlinkSync("/bin/rm", ws.path("../path/rm"));
  return { PATH: ws.path("../path") };
}

test("the recorded program comes first, then the package around the script, then PATH", async ({ ws }) => {
  const env = withoutInstallation(ws);
  const ask = () => ws.run(["/bin/sh", "tools/ask.sh", ws.root, "kind", "a b", ""], { env, check: false });
  const reporter = (file, name) => ws.script(file, `printf '[%s]' ${name} "$@"; exit 2`);
  const words = `[-C][${ws.root}][step][--][kind][a b][]`;
  const flag = "[--disable-wasm-trap-handler]";
  ws.write("old cli.js", "");
  ws.write("bin/unstale.js", "");
  ws.write(".unstale/program", `${reporter("old node", "recorded")}\n${ws.path("old cli.js")}\n`);
  reporter("../path/node", "node");
  reporter("../path/unstale", "unstale");

  expect(await ask()).toMatchObject({
    status: 2,
    text: `[recorded]${flag}[${ws.path("old cli.js")}]${words}`,
  });
  ws.remove("old node");
  expect((await ask()).text).toBe(`[node]${flag}[tools/../bin/unstale.js]${words}`);
  ws.remove("bin");
  expect((await ask()).text).toBe(`[unstale]${words}`);
});

test("with unstale gone, each build goes on with one warning", async ({ ws }) => {
  const { PATH } = withoutInstallation(ws);
  const step = `\t@PATH=${PATH} /bin/sh tools/ask.sh . kind && echo $@\n`;
  ws.write("Makefile", `all: a b c\n\t@$(MAKE) -s d\na b c d:\n${step}`);
  for (let build = 0; build < 2; build++) {
    const { stdout, stderr } = await ws.run(["make", "-j3"]);
    expect(stdout.trim().split("\n").sort()).toEqual(["a", "b", "c", "d"]);
    expect(stderr).toMatch(/^unstale: warning: unstale is not installed[^\n]*\n$/);
  }
  expect(fs.readdirSync(ws.path(".unstale"))).toHaveLength(1);
});
