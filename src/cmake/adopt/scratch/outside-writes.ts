// Undoing what a scratch configure wrote by an absolute path, where no overlay could keep it from doing so.
// The observer reports a write only after it has happened, so the files that may be written are saved beforehand.

import fs from "node:fs";
import path from "node:path";
import { type Environment, valueIn } from "../../../system/environment.js";
import { setExactMtimes } from "../../../system/file-dates.js";
import {
  exactStatOf,
  isWithin,
  listFolder,
  readBytes,
  readText,
  realPath,
  remove,
  statKeyOf,
  statOf,
} from "../../../system/files.js";
import { upwards } from "../../../system/git.js";

type Saved =
  | { kind: "file"; statKey: string; content: Buffer; mtimeNs: bigint }
  /** `folders` did not exist either, the innermost first. */
  | { kind: "absent"; folders: string[] };

const LARGEST_SAVED = 16 * 1024 * 1024;

function save(file: string): Saved | null {
  const stat = exactStatOf(file);
  if (!stat) return { kind: "absent", folders: upwards(path.dirname(file)).filter((one) => !statOf(one)) };
  const content = stat.isFile() && stat.size <= LARGEST_SAVED ? readBytes(file) : null;
  return content && { kind: "file", statKey: statKeyOf(file), content, mtimeNs: stat.mtimeNs };
}

function restore(file: string, saved: Saved): void {
  if (saved.kind === "absent") {
    fs.rmSync(file, { force: true });
    for (const folder of saved.folders)
      if (statOf(folder) && listFolder(folder).length === 0) fs.rmdirSync(folder);
  } else if (statKeyOf(file) !== saved.statKey) {
    fs.writeFileSync(file, saved.content);
    setExactMtimes([[file, saved.mtimeNs]]);
  }
}

export class OutsideWrites {
  readonly #saved: Map<string, Saved | null>;
  readonly #startedNs = BigInt(Date.now() - 20) * 1_000_000n;

  /** `expected` are the files that the configure may write. */
  constructor(expected: readonly string[]) {
    this.#saved = new Map(expected.map(realPath).map((file) => [file, save(file)]));
  }

  /** `written` are the real paths that the configure wrote. Returns those that had not been saved. */
  undo(written: readonly string[]): string[] {
    const unexpected: string[] = [];
    for (const file of written) {
      const [saved, stat] = [this.#saved.get(file), exactStatOf(file)];
      if (saved && !stat?.isDirectory()) restore(file, saved);
      else if (stat?.isFile() && stat.ctimeNs >= this.#startedNs) unexpected.push(file);
    }
    return unexpected;
  }
}

/** Removes what `export(PACKAGE)` has put into the user's package registry for folders below `top`. */
export function unregisterPackages(top: string, env: Environment): void {
  const registry = path.join(valueIn(env, "HOME") ?? "/", ".cmake", "packages");
  for (const { name } of listFolder(registry)) {
    const files = listFolder(path.join(registry, name)).map((entry) => path.join(registry, name, entry.name));
    const ours = files.filter((file) => isWithin(top, readText(file)?.trimEnd() ?? ""));
    for (const file of ours.length > 0 && ours.length === files.length ? [path.join(registry, name)] : ours)
      remove(file);
  }
}
