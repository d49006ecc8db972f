// `unstale hook SHELL`: prints the shell hook.

import { hookScript } from "../env/hook.js";
import { print } from "./terminal.js";

export function run(shell: string): number {
  print(hookScript(shell));
  return 0;
}
