// `unstale make ARGS`: the user's GNU Make, which also remakes the targets whose recipe or inputs changed.
//
// bin/unstale.js hands the usual form straight to the shim. We get here for `unstale -C DIR make`, and on a machine
// where the package's launcher does not run.

import fs from "node:fs";
import { findMakeLauncher } from "../../observe/library.js";
import { findProgram, ownEnvironment } from "../../system/environment.js";
import { usageError } from "../../system/failure.js";
import { integration } from "../../system/install-paths.js";
import { runInForeground } from "../../system/process/foreground.js";

export async function run(args: readonly string[]): Promise<number> {
  const make = findProgram("make", ownEnvironment());
  if (make === null) throw usageError("make is not on PATH", "install the package make");
  const launcher = findMakeLauncher();
  if (launcher === null)
    fs.writeSync(2, "unstale: warning: this is plain make; install a C compiler for this machine\n");
  const script = 'unstale_launcher=$1 unstale_node=$2 unstale_always=yes unstale_shim=$0; shift 2; . "$0"';
  const argv =
    launcher === null
      ? [make]
      : ["/bin/sh", "-c", script, integration("shims/make"), launcher, process.execPath];
  // PATH keeps the shims, since a recipe's `cmake` should reach its shim.
  return runInForeground({
    argv: [...argv, ...args],
    cwd: ".",
    env: { ...ownEnvironment(), PATH: process.env.PATH ?? "" },
  });
}
