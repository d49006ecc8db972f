// `unstale cmake-dir`: the value for -DUnstale_DIR.

import { integration } from "../../system/install-paths.js";
import { print } from "../terminal/output.js";

export function run(): number {
  print(`${integration("cmake")}\n`);
  return 0;
}
