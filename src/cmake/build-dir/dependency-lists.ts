// The files that each object was compiled from, as the compiler listed them.

import path from "node:path";
import { readBytes, readText } from "../../system/files.js";
import { decodeBytes } from "../../system/text/non-utf8.js";
import { quotedIn, unescapeMake } from "./build-rules.js";
import { targetFolders } from "./layout.js";

const NINJA_HEADER = Buffer.from("# ninjadeps\n\x04\0\0\0", "latin1");
const IS_LIST = 0x8000_0000;

/**
 * Reads version 4 of .ninja_deps. Each record starts with its size. It is either a path, whose number is its position,
 * or a list: the number of an output, its date in 8 bytes, and the numbers of its inputs. A later list wins.
 */
function parseNinjaDeps(bytes: Buffer): Map<string, string[]> {
  const [paths, lists]: [string[], Map<string, string[]>] = [[], new Map()];
  if (!bytes.subarray(0, NINJA_HEADER.length).equals(NINJA_HEADER)) return lists;
  for (let at = NINJA_HEADER.length; at + 4 <= bytes.length; ) {
    const head = bytes.readUInt32LE(at);
    const [start, end] = [at + 4, at + 4 + (head % IS_LIST)];
    if (end > bytes.length || end < start + 8) break;
    const pathAt = (offset: number): string => paths[bytes.readUInt32LE(offset)] ?? "";
    if (head >= IS_LIST) {
      const inputs: string[] = [];
      for (let offset = start + 12; offset + 4 <= end; offset += 4) inputs.push(pathAt(offset));
      lists.set(pathAt(start), inputs);
    } else paths.push(decodeBytes(bytes.subarray(start, end - 4)).replace(/\0+$/, ""));
    at = end;
  }
  return lists;
}

/** The prerequisites of a depfile's first rule. They are spelled as they are there. */
export function parseDepfile(text: string): string[] {
  const rule = text.replaceAll("\\\n", " ").split("\n", 1)[0] ?? "";
  const words = rule.slice(rule.indexOf(": ") + 1).match(/(?:[^\s\\]+|\\.)+/g) ?? [];
  return words.map((word) => (/[\\$]/.test(word) ? unescapeMake(word) : word));
}

/** The name of each object or precompiled header -> what it was made from. A relative path starts at `folder`. */
export function readDependencyLists(folder: string): Map<string, string[]> {
  const log = readBytes(path.join(folder, ".ninja_deps"));
  if (log) return parseNinjaDeps(log);
  const lists = new Map<string, string[]>();
  for (const target of targetFolders(folder)) {
    const info = readText(path.join(target, "DependInfo.cmake")) ?? "";
    // Each line is: source, output, format, depfile.
    for (const [line] of info.matchAll(/^ {2}".*" "gcc" ".*"$/gm)) {
      const [, output = "", , depfile = ""] = quotedIn(line);
      const listed = parseDepfile(readText(path.resolve(folder, depfile)) ?? "");
      // A path keeps its `..`, which may follow a link.
      lists.set(
        output,
        listed.map((file) => (file.startsWith("/") ? file : `${path.resolve(target, "../..")}/${file}`)),
      );
    }
  }
  return lists;
}
