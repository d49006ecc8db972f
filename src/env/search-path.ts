// Putting folders back into a search path such as PATH.

import path from "node:path";
import { searchFolders } from "../system/environment.js";
import { statOf } from "../system/files.js";

/**
 * Adds to `current` each existing folder of `earlier` that it lacks. Such a folder goes in front of the first
 * one that followed it in `earlier`: restoring /sdk:/usr/bin into /new:/usr/bin gives /new:/sdk:/usr/bin.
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
