// A process's environment as plain data. A missing key is an unset variable, which is not an empty one.

import fs from "node:fs";
import path from "node:path";
import { attempt, succeeds } from "./failure.js";
import { statOf } from "./files.js";

export type Environment = Readonly<Record<string, string>>;

/** Takes entries that are separated by NUL. */
export function parseEnvironment(text: string): Environment {
  const entries = text.split("\0").map((entry) => [entry, entry.indexOf("=")] as const);
  const named = entries.filter(([, at]) => at > 0);
  return Object.fromEntries(named.map(([entry, at]) => [entry.slice(0, at), entry.slice(at + 1)]));
}

/** Takes the folders of `unstale shims` out of PATH, so that no search finds a shim and no record names one. */
export function withoutShims(env: Environment): Environment {
  const folders = env.PATH?.split(":").filter((folder) => !statOf(path.join(folder, "unstale-shim.sh")));
  return folders ? { ...env, PATH: folders.join(":") } : env;
}

export function ownEnvironment(): Environment {
  const set = Object.entries(process.env).filter(
    (entry): entry is [string, string] => entry[1] !== undefined,
  );
  return withoutShims(Object.fromEntries(set));
}

/** Returns null if the variable is unset. It is safe for names such as `constructor`. */
export function valueIn(env: Environment, name: string): string | null {
  return Object.hasOwn(env, name) ? (env[name] ?? null) : null;
}

export function filterEnvironment(env: Environment, keep: (name: string) => boolean): Environment {
  return Object.fromEntries(Object.entries(env).filter(([name]) => keep(name)));
}

/** Only such names can be set from a shell, and so only they are ever tracked. */
export function isVariableName(name: string): boolean {
  return /^[A-Za-z_][A-Za-z0-9_]*$/.test(name);
}

/** The absolute folders of a search path such as `PATH`, in order, each once. */
export function searchFolders(searchPath: string | null): string[] {
  const folders = (searchPath ?? "").split(":").filter((folder) => path.isAbsolute(folder));
  return [...new Set(folders.map((folder) => path.resolve(folder)))];
}

export function isProgram(file: string): boolean {
  if (!statOf(file)?.isFile()) return false;
  return succeeds(() => fs.accessSync(file, fs.constants.X_OK));
}

const LARGEST_SCRIPT_BYTES = 65_536;

/** Whether a program is a script that leads back to unstale, such as a link to a shim. unstale-shim.sh has the same test. */
export function isShim(file: string): boolean {
  if ((statOf(file)?.size ?? 0) > LARGEST_SCRIPT_BYTES) return false;
  const text = attempt(() => fs.readFileSync(file, "latin1")) ?? "";
  const signs = ["unstale shims", `unstale ${path.basename(file)}`, "integrations/shims/"];
  return text.startsWith("#!") && signs.some((sign) => text.includes(sign));
}

export function programsOnPath(name: string, searchPath: string | null): string[] {
  return searchFolders(searchPath)
    .map((folder) => path.join(folder, name))
    .filter(isProgram);
}

/** A search through PATH passes over shims. */
export function findProgram(name: string, env: Environment): string | null {
  if (name.includes("/")) return isProgram(name) ? name : null;
  return programsOnPath(name, valueIn(env, "PATH")).find((file) => !isShim(file)) ?? null;
}

/** These tie a process to the make, job or service that started it, such as a jobserver that will soon be gone. */
const PARENT_VARIABLE =
  /^((GNU)?MAKEFLAGS|MFLAGS|MAKELEVEL|MAKEOVERRIDES|MAKE_(TERMOUT|TERMERR|RESTARTS)|NOTIFY_SOCKET|UNSTALE_(JOB|JOB_ROOT|TERMINAL))$/;

/** What a job may inherit of another process's environment. The shims leave its PATH too. */
export function withoutParentVariables(env: Environment): Environment {
  return filterEnvironment(withoutShims(env), (name) => !PARENT_VARIABLE.test(name));
}
