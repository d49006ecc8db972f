// The text that a shell evaluates to get the hook: two paths, and the shipped file for that shell.

import fs from "node:fs";
import { usageError } from "../system/failure.js";
import { integration } from "../system/install-paths.js";
import { quoteShell } from "../system/text/quote.js";
import { registryFolder } from "./hook-registry.js";

type Assignment = (name: string, value: string) => string;

const posix: Assignment = (name, value) => `${name}=${quoteShell(value)}`;
const fish: Assignment = (name, value) => `set -g ${name} '${value.replace(/[\\']/g, "\\$&")}'`;
const SHELLS: ReadonlyMap<string, Assignment> = new Map(Object.entries({ bash: posix, zsh: posix, fish }));

export function hookScript(shell: string): string {
  const assign = SHELLS.get(shell);
  if (!assign)
    throw usageError(`there is no hook for "${shell}"`, `name one of ${[...SHELLS.keys()].join(", ")}`);
  // Comments are removed, since an interactive zsh would run them as commands.
  const body = fs.readFileSync(integration(`hook/hook.${shell}`), "utf8").replace(/^ *#.*\n/gm, "");
  return [
    assign("__unstale_registry", registryFolder()),
    assign("__unstale_publish", integration("hook/publish.sh")),
    body,
  ].join("\n");
}
