// What the tests of generated files share: projects that use the package, and ways to steer their jobs.

import { createHash } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { HEAD, MULTI, PACKAGE } from "../../rig.js";
import { testBothWays, vendorInto } from "../../vendor.js";

export const FIND = "find_package(Unstale REQUIRED)\n";
export const USE = HEAD + FIND;
export const BARE = `cmake_minimum_required(VERSION 3.20)\nproject(demo NONE)\n${FIND}`;
export const MODULE = `-DUnstale_DIR=${path.join(PACKAGE, "integrations", "cmake")}`;
export const EMPTY_MAIN = "int main(void) { return 0; }\n";

/** Returns the argument that makes CMake find a vendored package, which lies beside the workspace. */
export function vendoredModule(ws) {
  vendorInto(ws, "../vendored ü");
  return `-DUnstale_DIR=${ws.path("../vendored ü")}`;
}

/** Tests the CMake functions with unstale and without it. The body gives `module` to CMake. */
export function testFunctions(title, body) {
  testBothWays(title, ({ ws, vendored }) => body({ ws, module: vendored ? vendoredModule(ws) : MODULE }));
}

export function prints(expression, header) {
  return `#include <stdio.h>\n#include "${header}"\nint main(void) { puts(${expression}); return 0; }\n`;
}

export function writeAll(ws, files) {
  for (const [file, content] of Object.entries(files)) ws.write(file, content);
}

/** Where the default configuration puts a program. */
export function built(ws, name, folder = "build") {
  return path.join(folder, ws.generator === MULTI ? "Debug" : "", name);
}

export function digestOf(ws, file, algorithm = "sha256") {
  return createHash(algorithm)
    .update(fs.readFileSync(ws.path(file)))
    .digest("hex");
}

export function moveToSpacedFolder(ws) {
  ws.root = path.join(ws.top, "my wörk");
  fs.mkdirSync(ws.root);
}

/** Shell text that, while `../hold` exists, creates `../held` and waits there. */
export const HOLD = "while [ -e ../hold ]; do : > ../held; sleep 0.02; done";

export function isHeld(ws) {
  return ws.until(() => ws.read("../held") !== null, "the command reaches its hold");
}

export function isWaiting(ws, reason) {
  return ws.until(
    async () =>
      (await ws.status()).queue.some(({ state, detail }) => state === "waiting" && reason.test(detail)),
    `the daemon waits: ${reason}`,
  );
}
