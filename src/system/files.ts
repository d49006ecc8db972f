// Querying and reading files that may be absent, unreadable or not UTF-8, and writing files that are never seen
// half-written.

import fs from "node:fs";
import path from "node:path";
import { attempt, errorCode, succeeds } from "./failure.js";
import { decodeBytes, encodeBytes, nativePath } from "./text/non-utf8.js";

/** Ends the name of every file that is still being written, so that watchers can skip it. */
export const TEMPORARY_SUFFIX = ".unstale-tmp";

const NO_THROW = { throwIfNoEntry: false } as const;
/** File times come from the kernel's coarse clock, which ticks every 10 ms at worst. */
export const TICK_MS = 25;
/** Some file systems keep whole seconds, and FAT only every other one. */
const COARSE_TICK_MS = 2000 + TICK_MS;

export function isAbsent(error: unknown): boolean {
  const code = errorCode(error);
  return code === "ENOENT" || code === "ENOTDIR" || code === "ELOOP" || code === "ENAMETOOLONG";
}

export function readBytes(file: string): Buffer | null {
  try {
    return fs.readFileSync(file);
  } catch (error) {
    if (isAbsent(error) || errorCode(error) === "EISDIR") return null;
    throw error;
  }
}

/** Bytes that are not UTF-8 are kept, so that `writeAtomic` writes them back unchanged. */
export function readText(file: string): string | null {
  const bytes = readBytes(file);
  return bytes && decodeBytes(bytes);
}

function toBytes(content: string | Uint8Array): Uint8Array {
  return typeof content === "string" ? encodeBytes(content) : content;
}

/**
 * Follows links. Returns null if the file is missing or cannot be reached. The times are plain numbers, since bigints
 * would double the cost of a scan.
 */
export function statOf(file: string): fs.Stats | null {
  return attempt(() => fs.statSync(nativePath(file), NO_THROW));
}

/** With nanoseconds, for a date that is restored later, or compared as make, Ninja and `stat` compare it. */
export function exactStatOf(file: string): fs.BigIntStats | null {
  return attempt(() => fs.statSync(nativePath(file), { ...NO_THROW, bigint: true }));
}

/** Does not follow a link. */
export function entryAt(file: string): fs.Stats | null {
  return attempt(() => fs.lstatSync(nativePath(file), NO_THROW));
}

export function linkText(file: string): string | null {
  return attempt(() => decodeBytes(fs.readlinkSync(nativePath(file), "buffer")));
}

export function resolved(file: string): string | null {
  return attempt(() => decodeBytes(fs.realpathSync.native(nativePath(file), "buffer")));
}

export function textAt(file: string): string | null {
  return statOf(file)?.isFile() ? attempt(() => decodeBytes(fs.readFileSync(nativePath(file)))) : null;
}

/** At most the first `length` bytes. It is empty unless the path is a file that can be read. */
export function headOf(file: string, length: number): Buffer {
  const head = Buffer.alloc(length);
  const descriptor = statOf(file)?.isFile() ? attempt(() => fs.openSync(nativePath(file), "r")) : null;
  if (descriptor === null) return head.subarray(0, 0);
  try {
    return head.subarray(0, attempt(() => fs.readSync(descriptor, head)) ?? 0);
  } finally {
    fs.closeSync(descriptor);
  }
}

/** Distinguishes a folder from another that later has its name. Returns null if the path is not a folder. */
export function identityOf(folder: string): string | null {
  const stat = statOf(folder);
  return stat?.isDirectory() ? `${stat.dev}:${stat.ino}` : null;
}

/** False also for a missing file, and for any file on a read-only file system. */
export function isWritable(file: string): boolean {
  return succeeds(() => fs.accessSync(file, fs.constants.W_OK));
}

/** Changes whenever the file does. It holds ctime, since an edit can keep size, mtime and inode. */
export function statKeyFrom(stat: fs.Stats | null): string {
  return stat ? `${stat.ino}:${stat.size}:${stat.mtimeMs}:${stat.ctimeMs}` : "absent";
}

/** The same as comparing the stat keys, without building them. A scan does this for thousands of files. */
export function hasSameStatKey(left: fs.Stats, right: fs.Stats): boolean {
  const { ino, size, mtimeMs, ctimeMs } = left;
  return ino === right.ino && size === right.size && mtimeMs === right.mtimeMs && ctimeMs === right.ctimeMs;
}

/** The stat key to store beside a file's hash. It is empty, and so matches nothing, if the file is too new. */
export function reliableStatKey(stat: fs.Stats): string {
  return isRacy(stat) ? "" : statKeyFrom(stat);
}

/** Stands for the content of a file that we do not read. Unlike a stat key, it survives a new hard link or mode. */
export function sizeAndDate(stat: fs.Stats): string {
  return `${stat.size}:${stat.mtimeMs}`;
}

export function statKeyOf(file: string): string {
  return statKeyFrom(statOf(file));
}

/** Whether the file is so new that another write could leave its stat key as it is. */
export function isRacy(stat: fs.Stats): boolean {
  return Math.abs(Date.now() - stat.ctimeMs) < (stat.ctimeMs % 1000 === 0 ? COARSE_TICK_MS : TICK_MS);
}

export function listFolder(folder: string): fs.Dirent[] {
  try {
    return fs.readdirSync(folder, { withFileTypes: true });
  } catch (error) {
    if (isAbsent(error) || errorCode(error) === "EACCES") return [];
    throw error;
  }
}

export function remove(file: string): void {
  fs.rmSync(file, { recursive: true, force: true });
}

/** A name beside `file`, to write to and then rename. A crash leaves at most one for each file. */
export function temporaryFor(file: string): string {
  return path.join(path.dirname(file), `.${path.basename(file).slice(0, 100)}${TEMPORARY_SUFFIX}`);
}

/** Replaces the file by rename, making its folder if need be. A full disk leaves the old content. */
export function writeAtomic(file: string, content: string | Uint8Array, mode = 0o666): void {
  const temporary = temporaryFor(file);
  fs.mkdirSync(path.dirname(file), { recursive: true });
  try {
    fs.rmSync(temporary, { force: true });
    fs.writeFileSync(temporary, toBytes(content), { mode, flag: "wx" });
    fs.renameSync(temporary, file);
  } catch (error) {
    fs.rmSync(temporary, { force: true });
    throw error;
  }
}

/** Leaves a file that already has this content untouched. Tells whether it wrote. */
export function writeIfChanged(file: string, content: string | Uint8Array, mode = 0o666): boolean {
  const bytes = toBytes(content);
  // The size comes first, since somebody may have put a huge file in its place.
  if (statOf(file)?.size === bytes.length && readBytes(file)?.equals(bytes)) return false;
  writeAtomic(file, bytes, mode);
  return true;
}

/** Whether `file` is `folder` or lies below it. Both are absolute and normalised. */
export function isWithin(folder: string, file: string): boolean {
  return file === folder || file.startsWith(folder.endsWith("/") ? folder : `${folder}/`);
}

export function isWithinAny(folders: readonly string[], file: string): boolean {
  return folders.some((folder) => isWithin(folder, file));
}

/** The real path of something that need not exist yet. */
export function realPath(file: string): string {
  const absolute = path.resolve(file);
  const real = attempt(() => fs.realpathSync.native(absolute));
  if (real !== null) return real;
  const parent = path.dirname(absolute);
  return parent === absolute ? absolute : path.join(realPath(parent), path.basename(absolute));
}

/** Resolves the links in a path's folders, so that each file has one name. The file itself may be a link. */
export function pathResolver(): (file: string) => string {
  const folders = new Map<string, string>();
  return (file) => {
    const folder = path.dirname(file);
    const real = folders.get(folder) ?? realPath(folder);
    folders.set(folder, real);
    return real === folder && !/\/\.{0,2}$/.test(file) ? file : path.join(real, path.basename(file));
  };
}

/** The files of a folder whose names pass `test`, the most recently modified first. */
export function newestFirst(folder: string, test: (name: string) => boolean = () => true): string[] {
  return listFolder(folder)
    .filter(({ name }) => test(name))
    .map(({ name }) => path.join(folder, name))
    .map((file) => ({ file, modified: statOf(file)?.mtimeMs ?? 0 }))
    .sort((left, right) => right.modified - left.modified)
    .map(({ file }) => file);
}

/** Of the entries whose names pass `test`, removes all but the `count` most recently modified. */
export function keepNewest(
  folder: string,
  count: number,
  test: (name: string) => boolean = () => true,
): void {
  if (listFolder(folder).length <= count) return;
  for (const file of newestFirst(folder, test).slice(count)) remove(file);
}

/** Node can set only microseconds, so the time is rounded down to one. */
export function setMtime(file: string, mtimeNs: bigint): void {
  const seconds = (Number(mtimeNs / 1000n) + 0.5) / 1e6;
  fs.utimesSync(file, seconds, seconds);
}
