// Whether typing a program's name, such as `cmake`, runs its shim.

import path from "node:path";
import { isProgram, isShim, programsOnPath } from "../../system/environment.js";
import { listFolder } from "../../system/files.js";
import { integration } from "../../system/install-paths.js";
import { type Finding, note, ok } from "./finding.js";

const COMMAND = 'export PATH="$(unstale shims):$PATH"';

export function checkShims(): Finding[] {
  const folder = integration("shims");
  const names = listFolder(folder)
    .map(({ name }) => name)
    .filter((name) => isProgram(path.join(folder, name)))
    .sort();
  const programs = names.map((name) => programsOnPath(name, process.env.PATH ?? null));
  if (!programs.flat().some(isShim))
    return [note("shims", "not on PATH, so a configure by hand does not use the cache of checks", COMMAND)];
  const ahead = programs.flatMap(([first]) => (first === undefined || isShim(first) ? [] : [first]));
  if (ahead.length > 0) return [note("shims", `PATH gives ${ahead.join(" and ")} first`, COMMAND)];
  return [ok("shims", `in use for ${names.join(" and ")}`)];
}
