// Files that are out of the way during one configure. Their list is stored first, so that a kill loses none.

import fs from "node:fs";
import path from "node:path";
import { remove } from "../../../system/files.js";
import { entryAt } from "../../../system/stat.js";
import { gateFile } from "../../build-dir/layout.js";
import { Store } from "../../build-dir/store.js";

/** A file is named by its position in the list, so that no glob of an in-source build finds it. */
function placeOf(folder: string, index: number): string {
  return gateFile(folder, "aside-files", `${index}`);
}

function listOf(folder: string): string[] {
  return new Store(folder).read<string[]>("aside") ?? [];
}

export function setAside(folder: string, files: readonly string[]): { file: string; place: string }[] {
  if (files.length === 0) return [];
  const earlier = listOf(folder);
  new Store(folder).save("aside", [...earlier, ...files.map((file) => path.relative(folder, file))]);
  fs.mkdirSync(gateFile(folder, "aside-files"), { recursive: true });
  const moves = files.map((file, index) => ({ file, place: placeOf(folder, earlier.length + index) }));
  for (const { file, place } of moves) fs.renameSync(file, place);
  return moves;
}

export function dropAside(folder: string): void {
  new Store(folder).remove("aside");
  remove(gateFile(folder, "aside-files"));
}

/** After a kill, the user may have written the file since. Then `overwrite` is false, and the newer file stays. */
export function putBack(folder: string, { overwrite }: { overwrite: boolean }): void {
  const names = listOf(folder);
  for (const name of new Set(names)) {
    // A file that was set aside twice has its original content in the first place.
    const [file, place] = [path.join(folder, name), placeOf(folder, names.indexOf(name))];
    const present = entryAt(file);
    if (!entryAt(place) || (present && (!overwrite || present.isDirectory()))) continue;
    fs.mkdirSync(path.dirname(file), { recursive: true });
    fs.renameSync(place, file);
  }
  dropAside(folder);
}
