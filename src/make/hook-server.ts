// Answers integrations/recipes/hook.sh, through which each make of the build asks for its plan.

import { spawnSync } from "node:child_process";
import fs from "node:fs";
import net from "node:net";
import path from "node:path";
import readline from "node:readline";
import { usageError } from "../system/failure.js";
import { remove, writeAtomic } from "../system/files.js";
import { integration } from "../system/install-paths.js";
import { makeTempFolder } from "../system/temp-folder.js";
import { type Invocation, invocationOf } from "./command-line.js";

export interface HookServer {
  /** The variables that lead every make of the build to us. */
  variables: { MAKEFILES: string; UNSTALE_MAKE: string };
  close(): void;
}

/** Such a path holds no space, which MAKEFILES could not take, and it vanishes when this process ends. */
function pathThroughProc(folder: string): string {
  return `/proc/${process.pid}/fd/${fs.openSync(folder, "r")}`;
}

export function serveHook(plan: (make: Invocation) => Promise<string>): HookServer {
  const folder = makeTempFolder("unstale-make-");
  const requests = path.join(folder, "requests");
  if (spawnSync("mkfifo", [requests], { env: { PATH: `/usr/bin:/bin:${process.env.PATH}` } }).status !== 0) {
    remove(folder);
    throw usageError(`cannot make a FIFO in ${folder}`, "set TMPDIR to a local folder");
  }
  const input = new net.Socket({ fd: fs.openSync(requests, fs.constants.O_RDWR), writable: false });
  readline.createInterface({ input }).on("line", async (line) => {
    const [asker = 0, pid = 0] = line.split(" ").map(Number);
    const make = invocationOf(pid);
    const text = make ? await plan(make) : "";
    // The build may have been interrupted, and the folder removed, in the meantime.
    if (input.destroyed) return;
    writeAtomic(path.join(folder, `${asker}`), text);
    fs.writeFileSync(path.join(folder, `${asker}.done`), "\n", { flag: "r+" });
  });
  const hook = `${pathThroughProc(integration("recipes"))}/hook.mk`;
  return {
    variables: {
      MAKEFILES: `${hook} ${process.env.MAKEFILES ?? ""}`.trim(),
      UNSTALE_MAKE: pathThroughProc(folder),
    },
    close: () => {
      input.destroy();
      remove(folder);
    },
  };
}
