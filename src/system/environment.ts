// A process's environment as plain data. A missing key is an unset variable, which is not an empty one.

import fs from "node:fs";
import path from "node:path";
import { succeeds } from "./failure.js";
import { statOf } from "./files.js";

export type Environment = Readonly<Record<string, string>>;

export function ownEnvironment(): Environment {
  return Object.fromEntries(
    Object.entries(process.env).filter((entry): entry is [string, string] => entry[1] !== undefined),
  );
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

export function findProgram(name: string, env: Environment): string | null {
  if (name.includes("/")) return isProgram(name) ? name : null;
  const candidates = searchFolders(valueIn(env, "PATH")).map((folder) => path.join(folder, name));
  return candidates.find(isProgram) ?? null;
}

/** These tie a process to the make, job or service that started it, such as a jobserver that will soon be gone. */
const PARENT_VARIABLE =
  /^((GNU)?MAKEFLAGS|MFLAGS|MAKELEVEL|MAKEOVERRIDES|MAKE_(TERMOUT|TERMERR|RESTARTS)|NOTIFY_SOCKET|UNSTALE_JOB(_ROOT)?)$/;

export function withoutParentVariables(env: Environment): Environment {
  return filterEnvironment(env, (name) => !PARENT_VARIABLE.test(name));
}
