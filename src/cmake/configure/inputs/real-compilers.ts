// Whether a directory's compilers have changed. It asks which ones the compile commands really run. Behind a wrapper such as ccache's links or mpicc,
// that depends on the environment, while the command stays the same.

import { digestsOf, type Value, type Values } from "../../../env/stored-value.js";
import type { Given } from "../../../record/action-record.js";
import type { Change } from "../../../record/changes.js";
import type { Environment } from "../../../system/environment.js";
import { searchFolders, valueIn } from "../../../system/environment.js";
import { readText, statKeyOf } from "../../../system/files.js";
import { fingerprint } from "../../../system/hash.js";
import { READ_BY_COMPILERS } from "../../../system/known-variables.js";
import type { Stream } from "../../../system/process/run-child.js";
import { runChild } from "../../../system/process/run-child.js";
import { sha256 } from "../../../system/sha256.js";
import { compilerFiles } from "../../build-dir/layout.js";
import type { Runner } from "../../build-dir/runner.js";
import { Store } from "../../build-dir/store.js";
import type { Capture } from "./compiler-identity.js";
import { captureWith, identifyCompiler } from "./compiler-identity.js";

export interface RealCompilers {
  digest: string;
  /** The wrappers, the drivers, and the programs that those start. */
  files: string[];
  /** A digest of the commands, variables and files that decide this. While it is the same, no compiler is started. */
  key: string;
}

const TIMEOUT_MS = 60_000;

/** From CMake's descriptions of the compilers, since a toolchain file need not put them in the cache. */
function described(folder: string, variable: RegExp): string[] {
  return compilerFiles(folder)
    .flatMap((file) => [...(readText(file) ?? "").matchAll(/^set\((\w+) "(.+)"\)$/gm)])
    .flatMap(([, name = "", value = ""]) => (variable.test(name) ? [value] : []));
}

/** The command of each language's compiler, with the arguments that belong to it. */
function compilersOf(folder: string): { language: string; command: string[] }[] {
  return compilerFiles(folder)
    .flatMap((file) => /\/CMake([A-Za-z]+)Compiler\.cmake$/.exec(file)?.[1] ?? [])
    .sort()
    .flatMap((language) => {
      const [program] = described(folder, new RegExp(`^CMAKE_${language}_COMPILER$`));
      const args = described(folder, new RegExp(`^CMAKE_${language}_COMPILER_ARG1$`)).flatMap(
        (text) => text.match(/\S+/g) ?? [],
      );
      return program === undefined ? [] : [{ language, command: [program, ...args] }];
    });
}

/** As of the last configure. Null if they are not known. */
export function configuredCompilers(folder: string): RealCompilers | null {
  return new Store(folder).read<RealCompilers>("compilers");
}

export function saveCompilers(folder: string, compilers: RealCompilers): void {
  // Other compilers are saved only after a configure, which has removed the fast check already.
  new Store(folder).save("compilers", compilers);
}

function captureIn(cwd: string, env: Environment): Capture {
  const run: Runner["run"] = async (command, { filter } = {}) => {
    const onOutput = (text: string, stream: Stream): void => void filter?.(text, stream);
    const signal = new AbortController().signal;
    return {
      exit: await runChild(command, { timeoutMs: TIMEOUT_MS, signal, lock: null, onOutput }),
      output: "",
    };
  };
  return captureWith({ run }, env, cwd);
}

/** `known` is reused if nothing that it depends on has changed. */
export async function realCompilers(
  folder: string,
  env: Environment,
  { values }: Given,
  known: RealCompilers | null,
): Promise<RealCompilers> {
  const compilers = compilersOf(folder);
  // A folder of PATH gets a new stat key when a compiler is installed there.
  const keyOf = (files: readonly string[]): string =>
    fingerprint([
      compilers,
      digestsOf(values),
      [...searchFolders(valueIn(env, "PATH")), ...files].map((file) => [file, statKeyOf(file)]),
    ]);
  if (known && known.key === keyOf(known.files)) return known;
  const identities = await Promise.all(
    compilers.map((compiler) => identifyCompiler({ ...compiler, env }, captureIn(folder, env))),
  );
  const files = [...new Set(identities.flatMap((identity) => identity.files))];
  return { digest: fingerprint(identities.map(({ digest }) => digest)), files, key: keyOf(files) };
}

export function compilerChanges(
  folder: string,
  configured: RealCompilers | null,
  now: RealCompilers | null,
): Change[] {
  if (!configured || !now || now.digest === configured.digest) return [];
  const other = now.files.find((file) => !configured.files.includes(file));
  const commands = compilersOf(folder).map(({ command }) => command[0]);
  const text = `${commands.join(" or ")} runs ${other ?? "another compiler, or runs it otherwise"}`;
  return [{ kind: "tool", name: now.digest, text }];
}

/** It is not keyed, since a lost key must not recompile everything. These variables are public anyway. */
function plainDigest(name: string, value: Value | undefined): string | undefined {
  return typeof value?.text === "string" ? sha256(`${name}=${value.text}`) : value?.digest;
}

/** A digest of the variables that change a compiler's output, and show neither in its command line nor in its answer. */
export function compilerVariablesDigest(values: Values): string {
  return fingerprint(READ_BY_COMPILERS.map((name) => plainDigest(name, values[name])));
}
