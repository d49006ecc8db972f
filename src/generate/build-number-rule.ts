// A target's build number. integrations/cmake/number.cmake describes the steps before and after the link.

import fs from "node:fs";
import path from "node:path";
import type { Job, Plan, RuleContext } from "../engine/rule.js";
import { jobError, usageError } from "../system/failure.js";
import { readBytes, readText, realPath, statOf, writeIfChanged } from "../system/files.js";
import { isBuildTool } from "../system/process/open-writers.js";
import { ancestry, type ProcessInfo } from "../system/process/processes.js";
import { describeExit, succeeded } from "../system/process/run-child.js";
import { fillTemplate } from "../workspace/decode-text.js";
import { stateFile } from "../workspace/paths.js";
import { readState, writeState } from "../workspace/state-file.js";
import { Counter, type CounterFile } from "./build-counter.js";
import { type FileRuleKind, manifestOrigin } from "./file-rule.js";
import type { Manifest } from "./manifest.js";

interface Compilation {
  cwd: string;
  argv: string[];
  object: string;
}

/**
 * Returns the recorded compile command, changed to compile `numbered` and to leave the build's depfile alone.
 */
function compilationOf(source: string, numbered: string): Compilation | null {
  const [cwd = "", ...words] = readText(`${source}.command`)?.split("\0").slice(0, -1) ?? [];
  const isSource = (word: string): boolean => word.endsWith(`/${path.basename(source)}`);
  // The object is named after the source. So is the argument of -MT, which comes earlier, so the last match
  // is taken.
  const object = words.findLast((word) => /\/unstale-number(\.\w+)?\.o(bj)?$/.test(word));
  if (object === undefined) return null;
  const argv = words.map((word, at) => {
    if (isSource(word)) return numbered;
    return words[at - 1] === "-MF" ? `${numbered}.d` : word;
  });
  return { cwd, argv, object: path.resolve(cwd, object) };
}

/**
 * Finds the process that ends when the link does: make runs one sub-make for each target, and Ninja one
 * shell.
 */
function linkOwner(pid: number): ProcessInfo {
  const ancestors = ancestry(pid);
  const at = ancestors.findIndex(({ name }) => isBuildTool(name));
  const owner =
    at < 0 ? (ancestors[1] ?? ancestors[0]) : ancestors[ancestors[at]?.name.endsWith("make") ? at : at - 1];
  if (!owner) throw jobError("the build that asked for a number has ended");
  return owner;
}

async function compile(manifest: Manifest, count: number, { env }: RuleContext, job: Job): Promise<void> {
  const { name } = manifest.address;
  const source = manifest.one("source");
  const numbered = path.join(path.dirname(source), `numbered${path.extname(source)}`);
  const compilation = compilationOf(source, numbered);
  const pattern = readBytes(manifest.one("pattern"));
  const before = compilation && statOf(compilation.object);
  if (!compilation || !pattern || !before) {
    const cause = `the compile command for the build number of ${name} is not recorded`;
    throw usageError(cause, `delete ${manifest.folder}, run cmake on the build directory and build again`);
  }
  writeIfChanged(numbered, fillTemplate(pattern, { BUILD_NUMBER: `${count}` }, manifest.one("pattern")));
  const { argv, cwd, object } = compilation;
  const { exit, output } = await job.run({ argv, cwd, env }, { echo: true });
  if (!succeeded(exit))
    throw jobError(`build number ${count} of ${name}: ${argv[0]} ${describeExit(exit)}`, output);
  // Ninja would recompile an object with a newer mtime. Node can set only microseconds, so the old mtime is
  // rounded down.
  const seconds = Number(before.mtimeNs / 1000n - 1n) / 1e6;
  fs.utimesSync(object, seconds, seconds);
}

export const number: FileRuleKind = {
  name: "number",
  fromManifest(manifest, { workspace }, [phase]) {
    const { name } = manifest.address;
    const [named] = manifest.all("counter");
    const file: CounterFile =
      named === undefined
        ? { kind: "ours", path: stateFile(workspace, "counters", name) }
        : { kind: "named", path: realPath(manifest.sourcePath(named)) };
    const linked = manifest.binaryPath(manifest.one("linked"));

    const { identity } = manifestOrigin(workspace, manifest, `of ${name}`, [linked]);
    // The linked file may lie outside the build directory, so this state is stored beside the manifest.
    const lastCounterFile = path.join(manifest.folder, "counter.json");

    /**
     * Keeps the count when the counter's path changes. A project below the workspace's root is its own
     * workspace before `start` and after `detach`.
     */
    function carryCountOver(counter: Counter, { say }: RuleContext): void {
      const former = readState<string>(lastCounterFile, say);
      if (file.kind !== "ours" || former === file.path) return;
      if (former !== null) counter.continueFrom(former);
      writeState(lastCounterFile, file.path);
    }

    async function plan(context: RuleContext): Promise<Plan> {
      const { requester } = context;
      if (requester.kind !== "build") return { state: "upToDate" };
      const counter = new Counter(workspace, file, context.say);
      const reserve = async (job: Job): Promise<void> => {
        carryCountOver(counter, context);
        await compile(manifest, counter.reserve(linked, linkOwner(requester.pid)), context, job);
      };
      const commit = async (job: Job): Promise<void> => {
        const count = counter.commit(linked);
        if (count !== null) job.changed(`build number ${count}`);
      };
      const [cause, run] = phase === "commit" ? ["was linked", commit] : ["is about to be linked", reserve];
      return {
        state: "stale",
        cause: `${name} ${cause}`,
        verb: null,
        fingerprint: cause,
        recheck: false,
        run,
      };
    }

    return {
      ...identity,
      inputs: { files: [], trees: [] },
      outputs: [file.path],
      variables: [],
      background: false,
      plan,
    };
  },
};
