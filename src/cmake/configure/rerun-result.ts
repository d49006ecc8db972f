// A plain `cmake` reruns on the old cache, even if nothing has changed. Most projects then generate what they did
// before, but not one that uses a cache entry before it declares it. So we compare the two results.

import { attempt } from "../../system/failure.js";
import { readText } from "../../system/files.js";
import { fingerprint, hashFileSync } from "../../system/hash.js";
import { GATE_FOLDER } from "../../workspace/paths.js";
import { ninjaManifests, readBuildRules } from "../build-dir/build-rules.js";
import { gateFile } from "../build-dir/layout.js";
import { Store } from "../build-dir/store.js";
import { generatedScripts, plainOutputs } from "./configure-outputs.js";
import type { ConfigureResult } from "./recorded-disk.js";

/** Leaves out CMake's own rules and the gate's, which differ after every rerun. */
function digestOfGenerated(folder: string, result: ConfigureResult): string {
  const rules = [...readBuildRules(folder).byName.values()]
    .filter(({ kind, name }) => kind !== "cmake" && !name.includes(GATE_FOLDER))
    .map((rule) => [rule.name, rule.inputs, rule.commands, rule.flags(), rule.responseText]);
  const files = [...generatedScripts(folder), ...plainOutputs(result)];
  return fingerprint([rules, files.map((file) => attempt(() => hashFileSync(file)))]);
}

/** Of several reruns in a row, only the first starts from the result of our configure. */
export function beforeRerun(folder: string, good: ConfigureResult): void {
  const store = new Store(folder);
  if (!store.has("before-rerun")) store.save("before-rerun", digestOfGenerated(folder, good));
}

/** project.cmake has begun a new generation, and Ninja would load its manifest without end in search of it. */
function wasInterrupted(folder: string): boolean {
  const generation = readText(gateFile(folder, "generation"))?.trim() ?? "";
  return ninjaManifests(folder).every((text) => !text.includes(generation)) && readBuildRules(folder).isNinja;
}

/** Why a rerun since our last configure calls for another, or null. */
export function faultOfRerun(folder: string, good: ConfigureResult): string | null {
  const store = new Store(folder);
  if (!store.has("before-rerun")) return null;
  if (wasInterrupted(folder)) return "CMake's last run did not finish";
  const isSame = store.read<string>("before-rerun") === digestOfGenerated(folder, good);
  return isSame ? null : "CMake's rerun gave another result than a fresh configure";
}

/** For when the directory is known to equal a fresh configure again. */
export function forgetRerun(folder: string): void {
  new Store(folder).remove("before-rerun");
}
