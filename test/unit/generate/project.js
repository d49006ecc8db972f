// The rules of a workspace on disk, planned and run with no engine and no CMake.

import fs from "node:fs";
import { onTestFinished, vi } from "vitest";
import { POLICIES } from "../../../src/engine/policy.ts";
import { openDisk } from "../../../src/file-index/file-index.ts";
import { prepareStateDir, workspaceAt } from "../../../src/workspace/paths.ts";

/** Writes what a call of one of our CMake functions leaves in a build directory. A list is several values. */
export function writeManifest(ws, kind, name, { buildDir = "build", config = "any", ...more } = {}) {
  const build = ws.path(buildDir);
  const common = { format: "1", build, source_folder: ws.root, binary_folder: build, target: name };
  const records = Object.entries({ ...common, symbol_suffix: "_1", ...more }).flatMap(([key, values]) =>
    [values].flat().map((value) => `${key}\x1f${value}\x1e`),
  );
  ws.write(`${buildDir}/unstale-rules/${kind}.${name}/${config}.manifest`, records.join(""));
  const targets = `${buildDir}/CMakeFiles/TargetDirectories.txt`;
  ws.write(targets, `${ws.read(targets) ?? ""}${build}/CMakeFiles/${name}.dir\n`);
}

export function declarationsOf(ws, config = {}) {
  const workspace = workspaceAt(ws.root);
  prepareStateDir(workspace);
  vi.stubEnv("XDG_STATE_HOME", ws.path("../state"));
  onTestFinished(() => vi.unstubAllEnvs());
  const buildDirs = ["build", "other"].map((name) => ws.path(name)).filter(fs.existsSync);
  return {
    workspace,
    config: { hashes: [], tasks: [], mirrors: [], ...config },
    buildDirs,
    outputs: [],
    warn() {},
  };
}

/** Runs the rule if it is stale. Returns the cause, the reason for which it cannot run, or else "fresh". */
export async function update(rule, { workspace, config }, policy = POLICIES.build(process.pid)) {
  const disk = openDisk(workspace, { watch: null, warn() {} });
  const plan = await rule.plan({ workspace, config, disk, policy, env: {}, say() {} });
  await plan.apply?.();
  if (plan.state === "stale") await plan.run({ changed() {}, showWarnings() {} });
  disk.save();
  return plan.cause ?? plan.reason ?? "fresh";
}
