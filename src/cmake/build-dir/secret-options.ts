// Keeps secret options off CMake's command line, which every user of the machine can read with `ps`.

import { remove, writeAtomic } from "../../system/files.js";
import { quoteCMake } from "../../system/text/quote.js";
import { HIDDEN, isSecret } from "../../system/text/secret.js";
import { formatEntry, parseEntry } from "../formats/cmake-cache.js";
import { gateFile } from "./layout.js";

/**
 * Calls `run` with each secret `-DNAME=value` replaced by `-DNAME=***` and a private `-C` script that sets the
 * real value. The `-D` stays, so that CMake gives the entry its usual type and help, and warns if it is unused.
 */
export async function withSecretOptionsInFiles<T>(
  args: readonly string[],
  buildDir: string,
  run: (args: readonly string[]) => Promise<T>,
): Promise<T> {
  const folder = gateFile(buildDir, "secret-options");
  try {
    const publicArgs = args.flatMap((arg, index) => {
      const entry = arg.startsWith("-D") ? parseEntry(arg.slice(2)) : null;
      // CMake expands `~` and drops a final slash in a path, but only when `-D` gives it.
      const isRespelled = entry?.type?.endsWith("PATH") && /^~|\/$/.test(entry.value);
      if (!entry || isRespelled || !isSecret(entry.name, entry.value)) return [arg];
      const script = `${folder}/${index}.cmake`;
      const code = `set_property(CACHE ${quoteCMake(entry.name)} PROPERTY VALUE ${quoteCMake(entry.value)})\n`;
      writeAtomic(script, code, 0o600);
      return [`-D${formatEntry({ ...entry, value: HIDDEN })}`, "-C", script];
    });
    return await run(publicArgs);
  } finally {
    remove(folder);
  }
}
