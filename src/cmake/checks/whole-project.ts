// The binary folder of a try_compile that builds a whole project. The caller may read anything there afterwards, so
// the folder's content is part of the answer. A check is cached only if its folder is empty or holds only that content.
// So FortranCInterface, and checks that share one folder as LAPACK's timer checks do, run in every configure.

import { isUtf8 } from "node:buffer";
import fs from "node:fs";
import path from "node:path";
import { listFolder, writeAtomic } from "../../system/files.js";
import type { CheckDisk } from "./check-disk.js";
import type { PortablePaths } from "./portable-paths.js";

/** By "KIND MODE NAME". The kinds are `folder`, `link`, `binary`, and `text`, whose paths hold placeholders. */
export type PackedFolder = Record<string, Buffer>;

const LARGEST_BYTES = 8 * 1024 * 1024;
/** These hold the times of the files, which a copy does not keep. Without them, Ninja builds everything again. */
const NINJA_STATE = /^\.ninja_(log|deps)$/;

interface Services {
  disk: CheckDisk;
  paths: PortablePaths;
}

/** Null if the folder is too large to store, or holds a special file. */
export function packFolder(folder: string, { disk, paths }: Services): PackedFolder | null {
  const packed: PackedFolder = {};
  const portable = (text: string): Buffer => Buffer.from(paths.encode(text));
  let room = LARGEST_BYTES;
  const pack = (inner: string): boolean =>
    listFolder(disk.locate(path.join(folder, inner))).every((entry) => {
      if (NINJA_STATE.test(entry.name)) return true;
      const name = path.join(inner, entry.name);
      const file = disk.locate(path.join(folder, name));
      const { mode, size } = fs.lstatSync(file);
      const add = (kind: string, bytes: Buffer): true => {
        packed[`${kind} ${mode & 0o777} ${name}`] = bytes;
        return true;
      };
      room -= size;
      if (entry.isDirectory()) return add("folder", Buffer.alloc(0)) && pack(name);
      if (entry.isSymbolicLink()) return add("link", portable(fs.readlinkSync(file)));
      if (room < 0 || !entry.isFile()) return false;
      const bytes = fs.readFileSync(file);
      const isText = isUtf8(bytes) && !bytes.includes(0);
      return isText ? add("text", portable(bytes.toString())) : add("binary", bytes);
    });
  return pack("") ? packed : null;
}

/**
 * Returns false, and writes nothing, if the folder holds anything that differs from the packed one. CMake would
 * build on top of such files, so they could change the answer.
 */
export function restoreFolder(folder: string, packed: PackedFolder, services: Services): boolean {
  const { disk, paths } = services;
  const present = packFolder(folder, services);
  if (!present || !Object.entries(present).every(([key, bytes]) => packed[key]?.equals(bytes))) return false;
  fs.mkdirSync(disk.locate(folder), { recursive: true });
  for (const [key, bytes] of Object.entries(packed)) {
    if (key in present) continue;
    const [, kind, mode, name = ""] = /^(\w+) (\d+) (.*)$/s.exec(key) ?? [];
    const file = disk.locate(path.join(folder, name));
    if (kind === "folder") fs.mkdirSync(file, { mode: Number(mode) });
    else if (kind === "link") fs.symlinkSync(paths.decode(bytes.toString()), file);
    else writeAtomic(file, kind === "text" ? paths.decode(bytes.toString()) : bytes, Number(mode));
    disk.noteWrite(path.join(folder, name));
  }
  return true;
}
