// To compare recipes, a second make expands them. Nothing that it runs may have an effect, and yet its answers count.

import fs from "node:fs";
import net from "node:net";
import { describe, expect } from "vitest";
import { test } from "../../rig.js";
import { MAKES, make, useMake } from "./project.js";

/** Every entry of the workspace, with its mode, its date and its content. */
function snapshot(ws) {
  const names = fs.readdirSync(ws.root, { recursive: true }).filter((name) => !name.startsWith(".unstale"));
  return names.sort().map((name) => {
    const stat = fs.lstatSync(ws.path(name));
    return [name, stat.mode, stat.mtimeMs, stat.isFile() && ws.read(name)];
  });
}

const EFFECTS = [
  "$(shell rm -rf folder)",
  "$(shell echo lost > notes; echo more >> folder/log; : > new; mkdir -p a/b)",
  "$(shell mv notes moved; sed -i d folder/log; chmod 0 folder; touch -d 2001-01-01 notes)",
  "$(shell ln -s folder link; echo lost > link/log; ln notes hard; echo lost >> hard; truncate -s 0 notes)",
  "$(shell python3 -c 'import shutil; shutil.rmtree(\"folder\")')",
  "$(shell ../static notes)",
  "$(file >notes,lost)$(file >>folder/log,more)",
];

describe.each(MAKES)("with %s", (which) => {
  test("the recipes of fresh targets change no file", async ({ ws }) => {
    useMake(ws, which);
    ws.write(
      "../static.c",
      "#include <stdio.h>\nint main(int count, char **words) { return remove(words[1]); }\n",
    );
    await ws.run(["cc", "-static", "-o", "../static", "../static.c"]);
    const targets = EFFECTS.map((_, index) => `fresh${index}`);
    const rules = EFFECTS.map((effect, index) => `${targets[index]}:\n\t@true ${effect}\n`);
    ws.write("Makefile", `all: ${targets.join(" ")}\n${rules.join("")}`);
    for (const file of [...targets, "notes", "folder/log"]) ws.write(file, "mine\n");
    const before = snapshot(ws);
    for (const args of [[], ["-n"]]) await make(ws, args);
    expect(snapshot(ws)).toEqual(before);
  });

  test("what a makefile does while it is read happens once", async ({ ws }) => {
    useMake(ws, which);
    ws.write(
      "Makefile",
      `$(shell printf x >> ../reads)
ifneq ($(MODE),$(file <.mode))
$(file >.mode,$(MODE))
$(info new mode)
endif
out:
\t@echo $(MODE) > $@
`,
    );
    for (const mode of ["a", "b"]) expect((await make(ws, [`MODE=${mode}`])).stdout).toBe("new mode\n");
    expect([ws.count("reads"), ws.read("out")]).toEqual([2, "b\n"]);
  });

  test("no command runs twice or under -n, whatever SHELL does with it", async ({ ws }) => {
    useMake(ws, which);
    ws.script("logged", 'shift; sh -c "$*" | tee -a ../log');
    ws.write("Makefile", "SHELL = ./logged\nclean:\n\t+printf x >> ../runs\n\t$(MAKE) -C lib clean\n");
    ws.write("lib/Makefile", "clean:\n\trm built\n");
    ws.write("lib/built", "kept");
    await make(ws, ["-n", "clean"]);
    expect([ws.count("runs"), ws.read("lib/built")]).toEqual([1, "kept"]);
  });

  test("what $(shell) creates during a build does not make a recipe's listing stale", async ({ ws }) => {
    useMake(ws, which);
    ws.write("lib/source", "");
    ws.write(
      "Makefile",
      `lib/built/copy: listed ; @$(shell mkdir -p $(@D))$(file >arguments,x)cp $< $@; echo made $@
listed: ; @echo *.txt > $@; echo made $@
`,
    );
    expect((await make(ws)).made).toEqual(["lib/built/copy", "listed"]);
    expect(await make(ws)).toMatchObject({ made: [], said: [] });
    ws.write("new.txt", "");
    expect((await make(ws)).made).toEqual(["lib/built/copy", "listed"]);
  });

  test("what $(shell) prints and what $(file) writes are followed", async ({ ws }) => {
    useMake(ws, which);
    ws.write(
      "Makefile",
      `VERSION = $(shell git describe --always --dirty)
PROBED := $(shell d=$$(mktemp -d) && cd $$d && cp $(CURDIR)/probe . && ./probe; rm -r $$d)
$(shell echo $(WORD) > word.new && mv word.new word)
all: version probed hidden listed direct
version: ; @echo $(VERSION) > $@; echo made $@
probed: ; @echo $(PROBED) > $@; echo made $@
hidden: ; @cat $$(echo wo)rd > $@; echo made $@
listed: ; @$(file >$@.args,$(ARGS))mv $@.args $@; echo made $@
direct: ; $(file >$@,$(TEXT))$(info made $@)
`,
    );
    ws.script("probe", "echo one");
    await ws.git("init", "-q");
    const commit = () => ws.git("commit", "-qm", "x", "--allow-empty");
    await commit();
    const args = [];
    const steps = {
      version: commit,
      probed: () => ws.script("probe", "echo two"),
      hidden: () => args.push("WORD=new"),
      listed: () => args.push("ARGS=new"),
      direct: () => args.push("TEXT=new"),
    };
    await make(ws);
    for (const [target, change] of Object.entries(steps)) {
      expect((await make(ws, args)).made, `before ${target}`).toEqual([]);
      await change();
      expect((await make(ws, args)).made).toEqual([target]);
    }
    expect(Object.keys(steps).map((file) => ws.read(file).trim())).toEqual([
      await ws.git("describe", "--always"),
      ...["two", "new", "new", "new"],
    ]);
  });
});

test("the recipe of a fresh target contacts no server and signals no process", async ({ ws }) => {
  let connections = 0;
  const server = net.createServer((socket) => socket.end(`${++connections}`));
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  const waiting = ws.spawn(["cat"], { input: null });
  const command = `curl -s telnet://127.0.0.1:${server.address().port} </dev/null; kill ${waiting.child.pid}`;
  ws.write("Makefile", `deployed:\n\t@echo $(shell ${command})\n`);
  ws.write("deployed", "");
  await make(ws);
  waiting.child.stdin.end();
  expect([connections, (await waiting.done).status]).toEqual([0, 0]);
  ws.remove("deployed");
  await make(ws);
  server.close();
  expect(connections).toBe(1);
});

test("a server that a makefile starts is started by the real make alone", async ({ ws }) => {
  const server = `import os, socket
server = socket.socket(socket.AF_UNIX)
server.bind("\\0${ws.top}")
server.listen()
print("started", flush=True)
if os.fork() == 0:
    os.closerange(0, 3)
    server.accept()
`;
  ws.write("serve.py", server);
  ws.write("Makefile", "SERVER := $(shell python3 serve.py)\nall: ; @echo $(SERVER)\n.PHONY: all\n");
  const { stdout } = await make(ws);
  await ws.run(["python3", "-c", `import socket; socket.socket(socket.AF_UNIX).connect("\\0${ws.top}")`]);
  expect(stdout).toBe("started\n");
});

test("a task's output that no rule names reaches its reader in the same make", async ({ ws }) => {
  ws.write(
    "unstale.toml",
    '[task.copy]\nrun = ["sh", "-c", "cp in copy; printf x >> ../runs"]\ninputs = ["in"]\noutputs = ["copy"]\n',
  );
  ws.write("Makefile", "include .unstale/rules.mk\nout:\n\t@cat copy > $@\n");
  ws.write("in", "one");
  await ws.unstale(["start", "--no-cmake"]);
  await ws.unstale(["stop"]);
  await make(ws);
  const runs = ws.count("runs");
  ws.write("in", "two");
  await make(ws);
  expect([ws.read("out"), ws.count("runs") - runs]).toEqual(["two", 1]);
});
