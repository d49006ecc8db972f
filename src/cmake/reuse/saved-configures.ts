// Remembered configures: what a fresh configure detected, to be put back in place of detecting it again.

import { createHash } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { track } from "../../env/tracked-variables.js";
import { type Environment, valueIn } from "../../system/environment.js";
import {
  isWithin,
  keepNewest,
  listFolder,
  newestFirst,
  readBytes,
  remove,
  stampOf,
  statOf,
  writeAtomic,
  writeIfChanged,
} from "../../system/files.js";
import { fingerprint, fingerprintBytes } from "../../system/hash.js";
import { isSecret } from "../../system/secret.js";
import { LIMITS } from "../../workspace/limits.js";
import { peekState, writeState } from "../../workspace/state-file.js";
import { platformFolders, saveMarkFile } from "../build-dir/layout.js";
import { cacheFile, parseCache } from "../formats/cmake-cache.js";
import type { Directories } from "../trace/file-origin.js";
import { pathEffect } from "../trace/find-calls.js";
import type { Observations } from "../trace/observations.js";
import { analyseRerun } from "./rerun-safety.js";
import { systemDependencies } from "./system-dependencies.js";

interface Build extends Directories {
  env: Environment;
}

interface Kept {
  /** Relative to the build directory. */
  name: string;
  /** One character for each byte, since a cache need not be UTF-8. */
  bytes: string;
  mode: number;
}

interface SavedConfigure {
  observations: Observations;
  shallow: string[];
  /** Digests of what the result rests on, from the cheapest to compare to the dearest. */
  values: string;
  skeleton: string;
  surroundings: string;
  cache: Kept;
  /** The descriptions of the system and the compilers in CMakeFiles/<version>/. */
  toolchain: Kept[];
  /** What the project wrote. It may do so only in a first run. */
  written: Kept[];
}

/** A shorter value of a variable that the configure did not read is in a file only by chance. */
const SHORTEST_SECRET = 6;
const MEMORY_BYTES = 8 * 1024 * 1024;

function cacheValues(cache: Kept): Map<string, string> {
  const entries = parseCache(Buffer.from(cache.bytes, "latin1").toString());
  return new Map([...entries].map(([name, { value }]) => [name, value]));
}

/** A digest that does not give away the values, which may be secret. */
function deepValues(observations: Observations, shallow: readonly string[], env: Environment): string {
  const names = Object.keys(env).filter(track(Object.keys(observations.variables), shallow).has);
  const values = names.sort().map((name) => [name, env[name]]);
  return createHash("sha256").update(JSON.stringify(values)).digest("hex");
}

function survey(
  { observations, cache, toolchain }: Pick<SavedConfigure, "observations" | "cache" | "toolchain">,
  { buildDir, env }: Build,
): { digest: string; files: string[] } {
  const described = Buffer.from(toolchain.map(({ bytes }) => bytes).join("\n"), "latin1").toString();
  const all = systemDependencies({
    observations,
    cache: cacheValues(cache),
    toolchain: described,
    buildDir,
    env,
  });
  const written = new Set(observations.filesWritten);
  const files = all.filter((file) => !isWithin(buildDir, file) && !written.has(file));
  // What the project wrote outside the build directory is not ours to put back, so it must still be there.
  const outside = [...written].filter(
    (file) =>
      !isWithin(buildDir, file) && !observations.filesAmended.includes(file) && statOf(file)?.isFile(),
  );
  const digest = fingerprint([
    pathEffect(observations, valueIn(env, "PATH")),
    files.map((file) => [file, stampOf(file)]),
    all.filter((file) => isWithin(buildDir, file) && !written.has(file) && statOf(file)),
    [...written].filter((file) => statOf(file)?.isDirectory()),
    outside.map((file) => [file, fingerprintBytes(readBytes(file) ?? new Uint8Array())]),
  ]);
  return { digest, files };
}

function keep(buildDir: string, file: string): Kept {
  const mode = fs.statSync(file).mode & 0o777;
  return { name: path.relative(buildDir, file), bytes: fs.readFileSync(file, "latin1"), mode };
}

function scriptsIn(folder: string): string[] {
  return listFolder(folder).flatMap(({ name }) => (name.endsWith(".cmake") ? [path.join(folder, name)] : []));
}

function holdsSecret(files: readonly Kept[], observations: Observations, env: Environment): boolean {
  return Object.entries(env)
    .filter(
      ([name, value]) =>
        isSecret(name, value) && (value.length >= SHORTEST_SECRET || name in observations.variables),
    )
    .some(([, value]) => files.some(({ bytes }) => bytes.includes(Buffer.from(value).toString("latin1"))));
}

function prefixFor(key: string, { sourceDir, buildDir }: Directories): string {
  return `${fingerprint([key, sourceDir, buildDir])}-`;
}

/**
 * Call it right after a fresh configure that succeeded, and that began at `startedAt` (ms since 1970).
 * `key` stands for what the trace cannot tell: the options, and the variables that only children read.
 */
export function saveConfigure(
  folder: string,
  key: string,
  build: Build & { observations: Observations; startedAt: number },
): void {
  const { buildDir, observations, env } = build;
  if (observations.growsOnRerun) return;
  const cache = keep(buildDir, cacheFile(buildDir));
  const scripts = platformFolders(buildDir).flatMap(scriptsIn);
  const outputs = observations.filesWritten.filter(
    (file) => isWithin(buildDir, file) && !observations.filesAmended.includes(file) && statOf(file)?.isFile(),
  );
  if (outputs.reduce((sum, file) => sum + Number(statOf(file)?.size), cache.bytes.length) > MEMORY_BYTES)
    return;
  const toolchain = scripts.map((file) => keep(buildDir, file));
  const written = outputs.map((file) => keep(buildDir, file));

  if (holdsSecret([cache, ...toolchain, ...written], observations, env)) return;

  const { skeleton, shallow } = analyseRerun(observations, build);
  const { digest, files } = survey({ observations, cache, toolchain }, build);
  // The configure may have seen such a file before or after it changed.
  const inputs = [...files, ...observations.listfiles, ...observations.filesRead].filter(
    (file) => !isWithin(buildDir, file) && !observations.filesWritten.includes(file),
  );
  if (inputs.some((file) => Number(statOf(file)?.ctimeMs ?? 0) > build.startedAt)) return;

  const values = deepValues(observations, shallow, env);
  const memory: SavedConfigure = {
    observations,
    shallow,
    values,
    skeleton,
    surroundings: digest,
    cache,
    toolchain,
    written,
  };
  writeState(
    path.join(folder, `${prefixFor(key, build)}${fingerprint([values, skeleton, digest])}.json`),
    memory,
  );
  keepNewest(folder, LIMITS.savedConfigures, (name) => name.endsWith(".json"));
}

function restore({ cache, toolchain, written }: SavedConfigure, buildDir: string): void {
  const fileOf = ({ name }: Kept): string => path.join(buildDir, name);
  const scripts = toolchain.map(fileOf);
  for (const file of new Set(scripts.flatMap((script) => scriptsIn(path.dirname(script))))) {
    if (!scripts.includes(file)) remove(file);
  }
  for (const kept of [...toolchain, ...written])
    writeIfChanged(fileOf(kept), Buffer.from(kept.bytes, "latin1"), kept.mode);
  // First the mark, or after a crash this cache would pass for an edit of the user's.
  writeAtomic(saveMarkFile(buildDir), "");
  writeAtomic(fileOf(cache), Buffer.from(cache.bytes, "latin1"), cache.mode);
}

/** Puts back a configure that still holds, if there is one. A plain rerun must follow. */
export function restoreConfigure(folder: string, key: string, build: Build): Observations | null {
  const prefix = prefixFor(key, build);
  for (const file of newestFirst(folder, (name) => name.startsWith(prefix) && name.endsWith(".json"))) {
    const memory = peekState<SavedConfigure>(file);
    if (memory === null) continue;
    const { observations } = memory;
    if (memory.values !== deepValues(observations, memory.shallow, build.env)) continue;
    if (memory.skeleton !== analyseRerun(observations, build).skeleton) continue;
    if (memory.surroundings !== survey(memory, build).digest) continue;
    restore(memory, build.buildDir);
    fs.utimesSync(file, new Date(), new Date());
    return observations;
  }
  return null;
}
