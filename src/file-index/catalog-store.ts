// Where each selection's catalog is stored, and how many unused ones are kept.

import fs from "node:fs";
import path from "node:path";
import { throwIfBug } from "../system/failure.js";
import { keepNewest, newestFirst, remove } from "../system/files.js";
import { fingerprint } from "../system/hash.js";
import type { Selection } from "./index-types.js";

const SPARE_CATALOGS = 8;
const KEY = /^[0-9a-f]{16}-[0-9a-f]{16}$/;

/** Selections that differ only in their exclusions share the first half of the key. */
export function keyOf({ root, globs, sourcesOnly, exclude, buildDirs = [] }: Selection): string {
  return `${fingerprint([root, globs, sourcesOnly])}-${fingerprint([...[...new Set(exclude)].sort(), ...buildDirs])}`;
}

/**
 * Returns the catalog's folder. A new catalog starts as a copy of a similar one, so that excluding one more
 * output does not mean hashing every file again.
 */
export function catalogDirFor(store: string, key: string, inUse: ReadonlySet<string>): string {
  const folder = path.join(store, key);
  const stored = newestFirst(store, (name) => KEY.test(name)).map((file) => path.basename(file));
  if (stored.includes(key)) return folder;
  const similarCatalog = stored.find((name) => name.split("-")[0] === key.split("-")[0]);
  try {
    if (similarCatalog) fs.cpSync(path.join(store, similarCatalog), folder, { recursive: true });
  } catch (error) {
    throwIfBug(error);
    // If the copy fails, as on a full disk, the files are hashed instead.
    remove(folder);
  }
  keepNewest(store, SPARE_CATALOGS, (name) => KEY.test(name) && name !== key && !inUse.has(name));
  return folder;
}
