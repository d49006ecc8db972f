// Putting folders back into a search path such as PATH.

import path from "node:path";
import { searchFolders } from "../system/environment.js";
import { statOf } from "../system/files.js";

/**
 * `current` with each folder of `earlier` that it lacks. Such a folder goes in front of the first one that
 * followed it in `earlier`, so it wins over what it won over before, and loses to folders that are new.
 */
export function restoreFolders(
  current: string | null,
  earlier: string,
): { path: string; restored: string[] } {
  const entries = current?.split(":") ?? [];
  const position = (folder: string): number =>
    entries.findIndex((entry) => path.isAbsolute(entry) && path.resolve(entry) === folder);
  const restored: string[] = [];
  let before = entries.length;
  for (const folder of searchFolders(earlier).reverse()) {
    const found = position(folder);
    if (found >= 0) before = found;
    else if (statOf(folder)?.isDirectory()) {
      entries.splice(before, 0, folder);
      restored.unshift(folder);
    }
  }
  return { path: entries.join(":"), restored };
}
