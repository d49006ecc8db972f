// Writing and removing a file that unstale generates among the user's own, such as the output of a hash rule or a
// unit file. If the file there is not the one that we wrote, its content is kept first, and the user is told where.

import path from "node:path";
import { isOurs, type Output, recordOutput } from "../observe/outputs.js";
import { usageError } from "../system/failure.js";
import { entryAt, readBytes, realPath, remove, writeAtomic } from "../system/files.js";
import { fitsAmongKept, keepFiles } from "./kept-files.js";
import { LIMITS } from "./limits.js";
import { peekState, writeState } from "./state-file.js";

export interface GeneratedFile {
  file: string;
  /** The state file that says what we last wrote there. Null if there is no place for one. */
  record: string | null;
  say(message: string): void;
}

function keepUnlessOurs(file: string, { record, say }: GeneratedFile): void {
  const entry = entryAt(file);
  if (!entry || isOurs(file, record === null ? null : peekState<Output>(record))) return;
  if (!entry.isFile() && !entry.isSymbolicLink())
    throw usageError(`${file} is not a regular file, so unstale cannot replace it`, "move it away");
  if (!fitsAmongKept([file]))
    throw usageError(`${file} is not known to be unstale's, and is too large to keep a copy`, "move it away");
  const name = path.basename(file);
  const kept = path.join(keepFiles([{ file, name }]), name);
  say(`${file} may have been edited, so its old content is kept for ${LIMITS.keptDays} days as ${kept}`);
}

/** Writes through a link and keeps the mode, as a shell's `>` does. Tells whether the content changed. */
export function writeGenerated(generated: GeneratedFile, content: string | Buffer): boolean {
  const file = realPath(generated.file);
  const entry = entryAt(file);
  if (entry?.isFile() && readBytes(file)?.equals(Buffer.from(content))) return false;
  keepUnlessOurs(file, generated);
  writeAtomic(file, content, entry?.isFile() ? entry.mode & 0o777 : 0o666);
  if (generated.record !== null) writeState(generated.record, recordOutput(file));
  return true;
}

export function removeGenerated(generated: GeneratedFile): void {
  keepUnlessOurs(generated.file, generated);
  remove(generated.file);
  if (generated.record !== null) remove(generated.record);
}
