// Whose a target's file is, and so what may be done with it. The rule itself is in observe/outputs.ts.

import type fs from "node:fs";
import { type Output, ownershipOf, recordOutput } from "../observe/outputs.js";
import { entryAt, headOf, resolved, sizeAndDate, statOf, textAt } from "../system/files.js";
import { holdsSecret } from "../system/text/secret.js";
import type { Recipe } from "./expansion/parse.js";

/** A target's file as we last saw it. */
export interface TargetFile {
  output: Output;
  /**
   * `made`: its recipe wrote it from nothing. `updated`: it is the build's too, but its recipe uses the old content
   * or has another make write it. `found`: it was there before us, or grew from such a file.
   */
  origin: "made" | "updated" | "found";
  mode: number;
  hardLinks: number;
}

/** `foreign` is a file that we did not see being made, and that nobody has edited as far as we know. */
export type Owner = "missing" | "folder" | "ours" | "edited" | "foreign";

/** ELF, an archive, LLVM bitcode, WebAssembly, a precompiled header, Mach-O, and the formats of Windows. */
const COMPILED =
  /^(7f454c46|213c(6172|7468)|4243c0de|0061736d|67706368|43504348|c[ef]faedfe|4d5a9000|6486|4c01)/;

/** Nobody edits an object, an archive or a program, and a build can make each again. */
export function isCompiled(file: string): boolean {
  // Libtool's objects and libraries are short texts that name the real ones.
  if (/\.l[oa]$/.test(file) && textAt(file)?.includes(" - a libtool ")) return true;
  return COMPILED.test(headOf(file, 4).toString("hex"));
}

export function hasPublicRecipe({ file, work }: Recipe): boolean {
  return isCompiled(file) && !work.some(holdsSecret);
}

/** Tells whether a recipe has rewritten a file. It has no ctime, which a hard link moves too. Null if there is no file. */
export function rewriteKey(stat: fs.Stats | null): string | null {
  return stat && `${stat.ino}:${sizeAndDate(stat)}`;
}

/** The file behind a symbolic link, since a recipe writes through one. A link that the recipe made stands for itself. */
export function placeOf(file: string, known: TargetFile | null): string {
  const isUsersLink = entryAt(file)?.isSymbolicLink() && !known?.output.content.startsWith("link:");
  return isUsersLink ? (resolved(file) ?? file) : file;
}

export function describeFile(place: string, origin: TargetFile["origin"], known: TargetFile | null = null) {
  const [output, entry] = [recordOutput(place, known?.output), entryAt(place)];
  return (
    output && entry && ({ output, origin, mode: entry.mode, hardLinks: entry.nlink } satisfies TargetFile)
  );
}

export function ownerOf(file: string, known: TargetFile | null): Owner {
  const place = placeOf(file, known);
  const entry = entryAt(place);
  const isDangling = entry?.isSymbolicLink() && !statOf(place);
  if (!entry || (isDangling && !known)) return "missing";
  // A device or a FIFO is left to make, as a folder is.
  if (!entry.isFile() && !entry.isSymbolicLink()) return "folder";
  const ownership = ownershipOf(place, known?.output ?? null);
  if (ownership === "ours" && known?.origin !== "found") return "ours";
  // Another object in the place of ours is the work of a plain make.
  return ownership === "edited" && !isCompiled(place) ? "edited" : "foreign";
}

/**
 * Whether a file of ours may be out of the way while its recipe runs, as in a clean build, so that `ar` drops its old
 * members. One that the user has linked or given a mode stays in place, so that those survive as with plain make.
 */
export function mayMoveAside(file: string, known: TargetFile): boolean {
  const entry = entryAt(file);
  const isAsMade = entry?.nlink === known.hardLinks && (entry.mode === known.mode || isCompiled(file));
  return known.origin === "made" && placeOf(file, known) === file && isAsMade;
}
