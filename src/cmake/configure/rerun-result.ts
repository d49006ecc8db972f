// A plain `cmake` reruns on the old cache, even if nothing has changed. Most projects then generate what they did
// before, but not one that uses a cache entry before it declares it. So we compare the two results.

import path from "node:path";
import { attempt } from "../../system/failure.js";
import { fingerprint, hashFileSync } from "../../system/hash.js";
import { GATE_FOLDER } from "../../workspace/paths.js";
import { readBuildRules } from "../build-dir/build-rules.js";
import { targetFolders } from "../build-dir/layout.js";
import { Store } from "../build-dir/store.js";
import type { ConfigureResult } from "./recorded-disk.js";

const SCRIPTS = ["cmake_install.cmake", "CTestTestfile.cmake"];

/** Leaves out CMake's own rules and the gate's, which differ after every rerun. */
function digestOfGenerated(folder: string, { observations }: ConfigureResult): string {
  const rules = [...readBuildRules(folder).byName.values()]
    .filter(({ kind, name }) => kind !== "cmake" && !name.includes(GATE_FOLDER))
    .map((rule) => [rule.name, rule.inputs, rule.commands, rule.flags(), rule.responseText]);
  const subfolders = new Set(targetFolders(folder).map((target) => path.resolve(target, "../..")));
  const scripts = [...subfolders].flatMap((subfolder) => SCRIPTS.map((name) => path.join(subfolder, name)));
  // A file that is appended to, such as a log, differs after every configure.
  const written = observations.filesWritten.filter((file) => !observations.filesAmended.includes(file));
  const contents = [...scripts, ...written].map((file) => attempt(() => hashFileSync(file)));
  return fingerprint([rules, contents]);
}

/** Of several reruns in a row, only the first starts from the result of our configure. */
export function beforeRerun(folder: string, good: ConfigureResult): void {
  const store = new Store(folder);
  if (!store.has("before-rerun")) store.save("before-rerun", digestOfGenerated(folder, good));
}

export function rerunDiffers(folder: string, good: ConfigureResult): boolean {
  const store = new Store(folder);
  return store.has("before-rerun") && store.read<string>("before-rerun") !== digestOfGenerated(folder, good);
}

/** For when the directory is known to equal a fresh configure again. */
export function forgetRerun(folder: string): void {
  new Store(folder).remove("before-rerun");
}
