// `unstale cmake-dir`: the value for -DUnstale_DIR.

import { integration } from "../system/product.js";
import { print } from "./terminal.js";

export function run(): number {
  print(`${integration("cmake")}\n`);
  return 0;
}
