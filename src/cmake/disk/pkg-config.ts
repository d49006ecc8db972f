// The files on which pkg-config's answer about some modules depends.

import path from "node:path";
import { execa } from "execa";
import { type Environment, searchFolders } from "../../system/environment.js";
import { textAt } from "../../system/stat.js";
import type { DiskView } from "./disk-view.js";

const TIMEOUT_MS = 10_000;

/** The folders that this pkg-config searches when no variable names others. */
export async function defaultFolders(program: string, env: Environment): Promise<string[]> {
  const options = {
    cwd: "/",
    env,
    extendEnv: false,
    stdin: "ignore",
    timeout: TIMEOUT_MS,
    reject: false,
  } as const;
  const { stdout } = await execa(program, ["--variable=pc_path", "pkg-config"], options);
  return searchFolders(stdout ?? "");
}

function requiredBy(file: string): string[] {
  const text = (textAt(file) ?? "").replaceAll("\\\n", " ");
  const variables = new Map(
    [...text.matchAll(/^([\w.]+)\s*=(.*)$/gm)].map(([, name, value]) => [name, value?.trim()]),
  );
  return [...text.matchAll(/^Requires(?:\.\w+)?\s*:([^#\n]*)/gm)]
    .map(([, list = ""]) => list.replace(/\$\{([\w.]+)\}/g, (_, name: string) => variables.get(name) ?? ""))
    .flatMap((list) => list.replace(/\s*[<>=!]+\s*[^\s,]*/g, " ").split(/[\s,]+/))
    .filter((name) => name !== "");
}

/** Each `.pc` file in these folders that describes one of the modules, or a module that they require. */
export function moduleFiles(
  modules: readonly string[],
  folders: readonly string[],
  view: DiskView,
): string[] {
  const wanted = new Set(modules);
  const files: string[] = [];
  for (const module of wanted) {
    const names = [`${module}-uninstalled.pc`, `${module}.pc`];
    const found = path.isAbsolute(module)
      ? [module]
      : folders.flatMap((folder) =>
          names.filter((name) => view.list(folder).has(name)).map((name) => path.join(folder, name)),
        );
    for (const file of found.filter((one) => view.contentOf(one) !== null)) {
      files.push(file);
      for (const required of requiredBy(file)) wanted.add(required);
    }
  }
  return files;
}
