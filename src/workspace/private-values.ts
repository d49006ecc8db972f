// The values of variables that must last, in the workspace's private folder. Files in the tree name each by its digest.

import path from "node:path";
import { attempt } from "../system/failure.js";
import { listFolder, newestFirst, readText, remove, statOf, writeIfChanged } from "../system/files.js";
import { sha256 } from "../system/sha256.js";
import { LIMITS } from "./limits.js";
import { digestKey, valuesFolder } from "./private-folder.js";

export interface Value {
  /** See `digestOf`. */
  digest: string;
  /** Null for a secret, and for a private value that is lost, as in a copy of the tree on another machine. */
  text: string | null;
  /** Set if the text may lie neither in the tree nor in a build's output. It names the variable. */
  privateTo?: string;
}

/** Turns the plain SHA-256 of `NAME=value` into its digest. Earlier releases stored only that for a secret. */
export function keyedDigest(plainDigest: string): string {
  return sha256(`${digestKey()}${plainDigest}  -\n`);
}

/** Without the user's key, a digest confirms no guess at the value. `shellTestOfVariable` computes the same in sh. */
export function digestOf(name: string, text: string): string {
  return keyedDigest(sha256(`${name}=${text}`));
}

/** Returns the file, which holds `NAME=value` and a newline. Null if there is no private folder. */
export function keepValue(name: string, text: string): string | null {
  const folder = valuesFolder();
  const file = folder && path.join(folder, digestOf(name, text));
  if (file) writeIfChanged(file, `${name}=${text}\n`, 0o600);
  return file;
}

function entryIn(file: string): { name: string; text: string } | null {
  const [, name, text = ""] = /^([^=]*)=(.*)\n$/s.exec(attempt(() => readText(file)) ?? "") ?? [];
  return name === undefined ? null : { name, text };
}

/** Null if it is lost or damaged. */
export function keptText(digest: string): string | null {
  const folder = valuesFolder();
  const entry = folder === null ? null : entryIn(path.join(folder, digest));
  return entry && digestOf(entry.name, entry.text) === digest ? entry.text : null;
}

/** Serialises data that is about to be stored. The text of each private value goes to the private folder instead. */
export function toStoredJson(data: unknown): string {
  const json = JSON.stringify(data);
  if (!json.includes('"privateTo":')) return json;
  return JSON.stringify(data, (_, value: Partial<Value> | null) => {
    if (typeof value?.privateTo !== "string") return value;
    if (typeof value.text === "string") keepValue(value.privateTo, value.text);
    return { privateTo: value.privateTo, digest: value.digest };
  });
}

/** Quotes inside a JSON string are escaped, so this matches only the objects that `toStoredJson` wrote. */
const STORED_VALUE = /\{"privateTo":("\w+"),"digest":"(\w+)"\}/g;

/** The reverse of `toStoredJson`. It edits the text, since a reviver would slow the parsing of large records. */
export function fromStoredJson(json: string): unknown {
  const withText = (_: string, name: string, digest: string): string =>
    `{"digest":"${digest}","text":${JSON.stringify(keptText(digest))},"privateTo":${name}}`;
  return JSON.parse(json.replace(STORED_VALUE, withText));
}

export function removeValues(test: (name: string, text: string) => boolean): void {
  const folder = valuesFolder();
  for (const file of folder === null ? [] : newestFirst(folder)) {
    const entry = entryIn(file);
    if (entry && test(entry.name, entry.text)) remove(file);
  }
}

/** No file that names a lasting value comes near this size. */
const LARGEST_SEARCHED = 64 * 1024 * 1024;

/** Beyond the newest values, keeps only those that one of the files names. Those are pins, bases and defaults. */
export function pruneValues(namingFiles: () => readonly string[]): void {
  const folder = valuesFolder();
  if (folder === null || listFolder(folder).length <= 2 * LIMITS.recentValues) return;
  const texts = namingFiles()
    .filter((file) => (statOf(file)?.size ?? 0) <= LARGEST_SEARCHED)
    .map((file) => readText(file) ?? "");
  for (const file of newestFirst(folder).slice(LIMITS.recentValues))
    if (!texts.some((text) => text.includes(path.basename(file)))) remove(file);
}
