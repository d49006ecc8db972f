// Takes secrets out of the text that was stored before they were known as such: by an earlier release, before
// unstale.toml listed the name, or by the very configure that first put the secret into the cache.

import path from "node:path";
import { throwIfBug } from "../system/failure.js";
import { listFolder, readText, writeAtomic } from "../system/files.js";
import { hideSecrets, isSecret, knownSecrets } from "../system/text/secret.js";
import type { Workspace } from "../workspace/paths.js";
import { removeValues } from "../workspace/private-values.js";
import { jobOutputsFolder, unshownFolder } from "./job-output.js";
import { logFile } from "./logger.js";

/** A daemon may see a new token in every build. Forgetting them only costs another scrub. */
const MOST_REMEMBERED = 1000;
const scrubbedFor = new Set<string>();

function entriesOf(folder: string): string[] {
  return listFolder(folder).map(({ name }) => path.join(folder, name));
}

/** Returns false, and reads nothing, if the logs were already scrubbed of every known secret. */
export function scrubLogs(workspace: Workspace): boolean {
  const secrets = knownSecrets();
  if (secrets.every((secret) => scrubbedFor.has(secret))) return false;
  if (scrubbedFor.size > MOST_REMEMBERED) scrubbedFor.clear();
  for (const secret of secrets) scrubbedFor.add(secret);
  removeValues(isSecret);
  const outputs = [...entriesOf(jobOutputsFolder(workspace)), unshownFolder(workspace)].flatMap(entriesOf);
  for (const file of [logFile(workspace), `${logFile(workspace)}.1`, ...outputs]) {
    try {
      const text = readText(file) ?? "";
      const hidden = hideSecrets(text);
      if (hidden !== text) writeAtomic(file, hidden, 0o600);
    } catch (error) {
      // A full disk is reported by the work that it stops. The next call tries again.
      throwIfBug(error);
      scrubbedFor.clear();
    }
  }
  return true;
}
