import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { Snapshot } from "../../../src/env/snapshot.ts";
import { shellValuesFile } from "../../../src/env/snapshot-file.ts";
import { track } from "../../../src/env/tracked-variables.ts";
import { prepareStateDir, workspaceAt } from "../../../src/workspace/paths.ts";
import { serveWorkspace } from "../../../src/workspace/private-folder.ts";

function published() {
  const root = fs.mkdtempSync(path.join(os.tmpdir(), "us"));
  onTestFinished(() => fs.rmSync(root, { recursive: true }));
  vi.stubEnv("XDG_RUNTIME_DIR", root);
  const workspace = workspaceAt(root);
  vi.stubEnv("XDG_STATE_HOME", root);
  prepareStateDir(workspace);
  serveWorkspace(workspace);
  const snapshot = new Snapshot(workspace);
  snapshot.publish({ FOO: "ours", BAR: "ours" }, track(["FOO"], []));
  return { snapshot, workspace, file: workspace.snapshotFile };
}

test("a variable that has become tracked is added without a new version", () => {
  const { snapshot } = published();
  const { version } = snapshot;
  snapshot.update(track(["FOO", "BAR"], []));
  expect([snapshot.read(), snapshot.version]).toEqual([{ FOO: "ours", BAR: "ours" }, version]);
});

test.for([["FOO"], ["FOO", "BAR"]])("what a shell has published since the last read stays (%#)", (names) => {
  const { snapshot, file } = published();
  snapshot.read();
  fs.writeFileSync(file, "FOO=from-the-shell\n");
  snapshot.update(track(names, []));
  expect(snapshot.read()).toEqual({ FOO: "from-the-shell" });
});

const SECRET = { API_TOKEN: "tok-marker", FOO: "-DT=tok-marker", BAR: "plain" };
const ALL = track(Object.keys(SECRET), []);

test("secrets are kept outside the file, and count as lost, not unset, when that copy is gone", () => {
  const { snapshot, workspace, file } = published();
  snapshot.publish(SECRET, ALL);
  expect(fs.readFileSync(file, "utf8")).not.toContain("marker");
  fs.appendFileSync(file, "BAR=edited\n");
  expect(new Snapshot(workspace).read()).toEqual({ ...SECRET, BAR: "edited" });

  fs.rmSync(path.dirname(shellValuesFile(workspace)), { recursive: true });
  const afterReboot = new Snapshot(workspace);
  expect([afterReboot.read(), afterReboot.lostSecrets]).toEqual([{ BAR: "edited" }, ["API_TOKEN", "FOO"]]);
  expect(snapshot.read()).toEqual({ ...SECRET, BAR: "edited" });
});

test.for([
  ["an earlier release", 'API_TOKEN="tok-marker"\nBAR="plain"\n', false],
  ["the user", "export API_TOKEN=tok-marker\nBAR=plain\n", true],
])("a secret that %s wrote is read, and only the user's stays in the file", ([, text, stays]) => {
  const { workspace, file } = published();
  fs.writeFileSync(file, text);
  const [snapshot, later] = [new Snapshot(workspace), new Snapshot(workspace)];
  snapshot.read();
  const { version } = snapshot;
  snapshot.update(ALL);
  expect(fs.readFileSync(file, "utf8").includes("marker")).toBe(stays);
  expect([later.read(), later.version]).toEqual([{ API_TOKEN: "tok-marker", BAR: "plain" }, version]);
});

test("a shell's values become the snapshot, unless they are invalid or older than it", () => {
  const { snapshot, workspace } = published();
  const leave = (content, secondsAgo) => {
    const [file, time] = [shellValuesFile(workspace), Date.now() / 1000 - secondsAgo];
    fs.mkdirSync(path.dirname(file), { recursive: true, mode: 0o700 });
    fs.writeFileSync(file, content);
    fs.utimesSync(file, time, time);
    snapshot.takeShellValues(ALL);
    return [snapshot.read(), snapshot.failure?.cause];
  };
  expect(leave("BAR=old\n", 60)).toEqual([{ FOO: "ours" }, undefined]);
  expect(leave(Buffer.from("BAR=\xe9\n", "latin1"), -1)).toEqual([
    { FOO: "ours" },
    expect.stringContaining("BAR"),
  ]);
  expect(leave("BAR=new\nUNTRACKED=1\n", -2)).toEqual([{ BAR: "new" }, undefined]);
});
