// Finds the workspace that a make wants when it runs `unstale start` to create a missing `.unstale/rules.mk`.
//
// The recipe does not name its target, which may be `../.unstale/rules.mk` or `$(TOP)/.unstale/rules.mk`. If we
// started another workspace, make would go on without the include, and every `unstale-env` would expand to nothing.

import { spawnSync } from "node:child_process";
import path from "node:path";
import { MAKEFILES } from "../../session/find-root.js";
import { realPath, statOf } from "../../system/files.js";
import { ancestry, commandLineOf, workingFolderOf } from "../../system/process/processes.js";
import { type Workspace, workspaceAt } from "../../workspace/paths.js";

const MAKEFILE_OPTION = /^(?:-[BdeiknpqrRsStw]*f|--(?:make)?file=?)(.*)$/;
const RULES_TARGET = /^([^#\t\n=:]*\/)?\.unstale\/rules\.mk:/gm;
/** Set while make reads the makefiles for us, in case they run `$(shell unstale start --no-cmake)`. */
const IS_NESTED = "UNSTALE_READING_MAKEFILES";

function makefilesOf(args: readonly string[]): string[] {
  const named = args.flatMap((word, index) => {
    const attached = MAKEFILE_OPTION.exec(word)?.[1];
    return attached === undefined ? [] : [attached || (args[index + 1] ?? "")];
  });
  return named.length > 0 ? named : MAKEFILES.filter((name) => statOf(name)).slice(0, 1);
}

/** Returns null unless a make in this folder runs us, and has a rule for a `rules.mk` that is missing. */
export function workspaceOfCallingMake(): Workspace | null {
  // A recipe runs directly below make, or below a shell.
  const make = ancestry(process.ppid)
    .slice(0, 2)
    .find(({ name }) => /^g?make$/.test(name));
  if (!make || workingFolderOf(make.pid) !== process.cwd() || process.env[IS_NESTED]) return null;
  // The last makefile is an error, so make prints its rules and runs no recipe. MAKEFLAGS passes its variables on.
  const files = [...makefilesOf(commandLineOf(make.pid)?.slice(1) ?? []), "-"].flatMap((file) => [
    "-f",
    file,
  ]);
  const { stdout } = spawnSync(`/proc/${make.pid}/exe`, ["--print-data-base", ...files], {
    argv0: make.name,
    env: { ...process.env, [IS_NESTED]: "1" },
    input: "$(error stop)\n",
    encoding: "utf8",
    maxBuffer: Number.POSITIVE_INFINITY,
  });
  const roots = [...(stdout ?? "").matchAll(RULES_TARGET)].map(([, folder = "."]) => realPath(folder));
  const root = roots.find((folder) => !statOf(path.join(folder, ".unstale", "rules.mk")));
  return root === undefined ? null : workspaceAt(root);
}
