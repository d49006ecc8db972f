// Before CMake 3.26, the build of a check with Ninja does not print its commands. Making it verbose would
// change the output that callers search, so a script stands in for Ninja and lists them in a file.

import fs from "node:fs";
import path from "node:path";
import { readText, remove } from "../../../system/files.js";
import { quoteShell } from "../../../system/text/quote.js";
import { withMakeProgram } from "../wrapper/builtin-call.js";

export interface ListingNinja {
  /** The CMake code of a compile, with the script in Ninja's place. */
  around(code: readonly string[]): string[];
  /** The output as it would be without the script. */
  restore(output: string): string;
  /** Null if the script did not run. */
  commands(): string | null;
}

export function listingNinja(ninja: string, folder: string): ListingNinja {
  const [script, list] = [path.join(folder, "ninja"), path.join(folder, "commands")];
  const body = `#!/bin/sh
case $1 in
  cmTC_*) ${quoteShell(ninja)} -t commands "$1" >${quoteShell(list)} ;;
  -f) ${quoteShell(ninja)} -f "$2" -t commands >${quoteShell(list)} ;;
esac
exec ${quoteShell(ninja)} "$@"
`;
  remove(list);
  fs.writeFileSync(script, body, { mode: 0o700 });
  return {
    around: (code) => withMakeProgram(script, code),
    restore: (output) => output.replace(script, () => ninja),
    commands: () => readText(list),
  };
}
