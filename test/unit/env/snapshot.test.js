import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { Snapshot } from "../../../src/env/snapshot.ts";
import { track } from "../../../src/env/tracked-variables.ts";
import { prepareStateDir, workspaceAt } from "../../../src/workspace/paths.ts";

function published() {
  const root = fs.mkdtempSync(path.join(os.tmpdir(), "us"));
  onTestFinished(() => fs.rmSync(root, { recursive: true }));
  const workspace = workspaceAt(root);
  prepareStateDir(workspace);
  const snapshot = new Snapshot(workspace);
  snapshot.publish({ FOO: "ours", BAR: "ours" }, track(["FOO"], []));
  return { snapshot, file: workspace.snapshotFile };
}

test("a variable that has become tracked is added without a new version", () => {
  const { snapshot } = published();
  const { version } = snapshot;
  snapshot.extend(track(["FOO", "BAR"], []));
  expect([snapshot.read(), snapshot.version]).toEqual([{ FOO: "ours", BAR: "ours" }, version]);
});

test.for([["FOO"], ["FOO", "BAR"]])("what a shell has published since the last read stays (%#)", (names) => {
  const { snapshot, file } = published();
  snapshot.read();
  fs.writeFileSync(file, "FOO=from-the-shell\n");
  snapshot.extend(track(names, []));
  expect(snapshot.read()).toEqual({ FOO: "from-the-shell" });
});
