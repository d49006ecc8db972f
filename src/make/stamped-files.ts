// Some generators write the present time into their output, as Kconfig does into autoconf.h, which every source includes.
// A clean build would have yet another time there. So a change in nothing else is left to make's own rules.

import { attempt } from "../system/failure.js";
import { readBytes, statOf } from "../system/files.js";
import { fingerprint } from "../system/hash.js";
import { isCompiled } from "./target-file.js";

const LARGEST_SEARCHED = 1024 * 1024;
/** How long before a file's date its generator may have asked for the time. */
const WRITING_SECONDS = 10;

/** A hash of the file without the lines that tell when it was written. Null if it has none. */
export function hashWithoutStamp(file: string): string | null {
  const stat = statOf(file);
  const isSearched = stat?.isFile() && stat.size <= LARGEST_SEARCHED && !isCompiled(file);
  const text = isSearched ? attempt(() => readBytes(file))?.toString("latin1") : null;
  if (!stat || !text || !/\d:\d\d:\d\d/.test(text) || text.includes("\0")) return null;
  // The clock that dates files lags a little, hence the added second.
  // The hour depends on the generator's time zone, and so does the minute, in steps of a quarter of an hour.
  const isStamp = (line: string): boolean => {
    const [, minutes, seconds] = /\d:(\d\d):(\d\d)/.exec(line) ?? [];
    const age = (stat.mtimeMs / 1000 + 1 - Number(minutes) * 60 - Number(seconds)) % 900;
    return age < WRITING_SECONDS && line.includes(`${stat.mtime.getFullYear()}`);
  };
  const lines = text.split("\n");
  const others = lines.filter((line) => !isStamp(line));
  return others.length < lines.length ? fingerprint(others) : null;
}
