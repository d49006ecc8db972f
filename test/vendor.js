// Runs a test with the installed files, and again with those of `unstale vendor`.

import path from "node:path";
import { vendoredFiles } from "../src/workspace/vendored-files.ts";
import { test } from "./rig.js";

/** Writes the vendored files, and makes any use of unstale or Node fail. */
export function vendorInto(ws, folder) {
  for (const [name, text] of vendoredFiles(ws.root, ws.path(folder))) ws.write(path.join(folder, name), text);
  for (const name of ["unstale", "node"]) {
    ws.remove(`../bin/${name}`);
    ws.script(`../bin/${name}`, `echo ${name} is not installed >&2; exit 127`);
  }
}

/** The body gets `ws`, and `vendored`, which is true in the second run. */
export function testBothWays(title, body) {
  test(title, ({ ws }) => body({ ws, vendored: false }));
  test(`${title} (vendored)`, ({ ws }) => body({ ws, vendored: true }));
}
