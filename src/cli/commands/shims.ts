// `unstale shims`: the folder to put first on PATH.

import { integration } from "../../system/install-paths.js";
import { print } from "../terminal/output.js";

export function run(): number {
  print(`${integration("shims")}\n`);
  return 0;
}
