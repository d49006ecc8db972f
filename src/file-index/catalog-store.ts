// Where each selection's catalog is stored, and how many unused ones are kept.

import fs from "node:fs";
import path from "node:path";
import { listFolder, remove } from "../system/files.js";
import { fingerprint } from "../system/hash.js";
import { entryAt } from "../system/stat.js";
import type { Selection } from "./index-types.js";

const SPARE_CATALOGS = 8;
const KEY = /^[0-9a-f]{16}-[0-9a-f]{16}$/;

/** Selections that differ only in their exclusions have the same first half. */
export function keyOf({ root, globs, sourcesOnly, exclude }: Selection): string {
  return `${fingerprint([root, globs, sourcesOnly])}-${fingerprint([...new Set(exclude)].sort())}`;
}

function newestFirst(store: string): string[] {
  const stored = listFolder(store)
    .filter(({ name }) => KEY.test(name))
    .map(({ name }) => ({
      name,
      time: entryAt(path.join(store, name))?.mtimeMs ?? 0,
    }));
  return stored.sort((left, right) => right.time - left.time).map(({ name }) => name);
}

/** The catalog's folder. A new one starts as a copy of its kin: one more output must not mean reading all again. */
export function catalogDirFor(store: string, key: string, inUse: ReadonlySet<string>): string {
  const folder = path.join(store, key);
  const stored = newestFirst(store);
  if (stored.includes(key)) return folder;
  const similarCatalog = stored.find((name) => name.split("-")[0] === key.split("-")[0]);
  try {
    if (similarCatalog) fs.cpSync(path.join(store, similarCatalog), folder, { recursive: true });
  } catch {
    // On a full disk, the files are read instead.
    remove(folder);
  }
  const spare = stored.filter((name) => !inUse.has(name));
  for (const name of spare.slice(SPARE_CATALOGS)) remove(path.join(store, name));
  return folder;
}
