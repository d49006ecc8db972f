// `unstale hook SHELL`: prints the shell hook.

import { hookScript } from "../../env/hook-script.js";
import { print } from "../terminal/output.js";

export function run(shell: string): number {
  print(hookScript(shell));
  return 0;
}
