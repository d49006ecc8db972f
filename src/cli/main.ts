// The entry point: runs one command, and turns whatever stops it into a message and an exit status.

import { toFailure } from "../system/failure.js";
import { realPath } from "../system/files.js";
import { commandLineOf } from "../system/process/processes.js";
import { REPLACEMENT } from "../system/text/non-utf8.js";
import { workspaceAt } from "../workspace/paths.js";
import { reportFailures } from "./terminal/output.js";

/** Node replaces the bytes of an argument that are not UTF-8, but /proc still has them. */
function ownArguments(): string[] {
  const args = process.argv.slice(2);
  if (!args.some((word) => word.includes(REPLACEMENT))) return args;
  return commandLineOf(process.pid)?.slice(-args.length) ?? args;
}

async function main(args: string[]): Promise<number> {
  const [option, root, command, dashes, ...words] = args;
  // A build waits for this form of command, which names its root, so it skips the parser and the search.
  if (option === "-C" && root && command === "step" && dashes === "--" && words.length > 0) {
    return (await import("./commands/step.js")).run(workspaceAt(realPath(root)), words);
  }
  // The arguments are CMake's or make's, so our parser must not see them. `-C` means something to all three.
  if (option === "cmake") return (await import("./commands/cmake.js")).run(args.slice(1));
  if (option === "make") return (await import("./commands/make.js")).run(args.slice(1));
  if (option === "serve-make") return (await import("./commands/serve-make.js")).run(args.slice(1));
  return (await import("./program.js")).runCommand(args);
}

process.exitCode = await main(ownArguments()).catch((error) => reportFailures([toFailure(error)]));
