// The entry point: runs one command, and turns whatever stops it into a message and an exit status.

import { toFailure } from "../system/failure.js";
import { realPath } from "../system/files.js";
import { workspaceAt } from "../workspace/paths.js";
import { reportFailures } from "./terminal/output.js";

async function main(args: string[]): Promise<number> {
  const [option, root, command, dashes, ...words] = args;
  // A build waits for this form, and knows its root: it needs neither the parser nor a search.
  if (option === "-C" && root && command === "step" && dashes === "--" && words.length > 0) {
    return (await import("./commands/step.js")).run(workspaceAt(realPath(root)), words);
  }
  return (await import("./program.js")).runCommand(args);
}

process.exitCode = await main(process.argv.slice(2)).catch((error) => reportFailures([toFailure(error)]));
