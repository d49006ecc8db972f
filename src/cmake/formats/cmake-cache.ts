// CMakeCache.txt, read as CMake reads it.
// CMake cuts a value at a newline, and drops single quotes around one. So a value that the project caches from the
// environment is whole in our configures, but not after a plain `cmake`.

import path from "node:path";
import { readText } from "../../system/files.js";
import { learnSecrets } from "../../system/text/secret.js";
import { isCredentialName } from "../../system/text/secret-names.js";

export interface Entry {
  name: string;
  type: string;
  value: string;
  help: string;
}

export type Cache = ReadonlyMap<string, Entry>;

const TYPES = new Set(["BOOL", "PATH", "FILEPATH", "STRING", "INTERNAL", "STATIC", "UNINITIALIZED"]);
const TYPED = /^(?:"([^"]*)"|([^=:]*)):([^=]*)=(.*)$/s;
const UNTYPED = /^(?:"([^"]*)"|([^=]*))()=(.*)$/s;
/** CMake leaves this on an entry from `-D` until the project declares it. */
export const COMMAND_LINE_HELP = "No help, variable specified on the command line.";
/** CMake stores `--project-file` in this internal entry, and a configure without that option reads it back. */
export const PROJECT_FILE_ENTRY = "CMAKE_LIST_FILE_NAME";

export function cacheFile(buildDir: string): string {
  return path.join(buildDir, "CMakeCache.txt");
}

/** A line of the cache, or what follows `-D`: the two share a syntax. `type` is null where none is given. */
export function parseEntry(text: string): { name: string; type: string | null; value: string } | null {
  const typed = TYPED.exec(text);
  const [, quoted, bare, type = "", rest = ""] = typed ?? UNTYPED.exec(text) ?? [];
  const name = quoted ?? bare;
  if (!name) return null;
  const trimmed = /^[\r\t ]*$/.test(rest) ? rest : rest.replace(/[\r\t ]+$/, "");
  const value = /^'.*'$/s.test(trimmed) ? trimmed.slice(1, -1) : trimmed;
  return { name, type: !typed ? null : TYPES.has(type) ? type : "STRING", value };
}

/** The inverse of `parseEntry`. */
export function formatEntry({
  name,
  type,
  value,
}: {
  name: string;
  type: string | null;
  value: string;
}): string {
  const key = /[:=]|^\/\//.test(name) ? `"${name}"` : name;
  const guarded = /[\r\t ]$|^'.*'$/s.test(value) ? `'${value}'` : value;
  return `${key}${type === null ? "" : `:${type}`}=${guarded}`;
}

export function parseCache(text: string): Cache {
  const cache = new Map<string, Entry>();
  let help = "";
  for (const raw of text.split(/\r?\n/)) {
    const line = raw.replace(/^[ \t]+/, "");
    if (line.startsWith("//")) {
      help += line.startsWith("//\\n") ? `\n${line.slice(4)}` : line.slice(2);
      continue;
    }
    const entry = line.startsWith("#") ? null : parseEntry(line);
    if (entry) cache.set(entry.name, { ...entry, type: entry.type ?? "UNINITIALIZED", help });
    help = "";
  }
  return cache;
}

export function readCacheText(buildDir: string): string | null {
  return readText(cacheFile(buildDir));
}

export function readCache(buildDir: string): Cache | null {
  const text = readCacheText(buildDir);
  return text === null ? null : parseCache(text);
}

/** Adds the secrets in the directory's cache to those of the request. Returns false if there is no cache. */
export function learnCacheSecrets(buildDir: string): boolean {
  const cache = readCache(buildDir);
  // A hidden entry such as LIBSECRET_LIBRARIES is a search's result, unless its name is surely a credential's.
  const entries = [...(cache?.values() ?? [])].filter(
    (entry) => isVisible(entry) || isCredentialName(entry.name),
  );
  learnSecrets(Object.fromEntries(entries.map(({ name, value }) => [name, value])));
  return cache !== null;
}

export function cached(cache: Cache, name: string): string | null {
  return cache.get(name)?.value ?? null;
}

/** Returns the generator's name as `-G` takes it. */
export function generatorOf(cache: Cache): string | null {
  const [extra, generator] = [cached(cache, "CMAKE_EXTRA_GENERATOR"), cached(cache, "CMAKE_GENERATOR")];
  return extra && generator ? `${extra} - ${generator}` : generator;
}

export function isOurs(name: string): boolean {
  return name.startsWith("UNSTALE_") || name === "Unstale_DIR";
}

/** Whether the entry only holds a property of another entry. */
export function isProperty(name: string): boolean {
  return /-(ADVANCED|MODIFIED|STRINGS)$/.test(name);
}

/** The entries that a user can see and choose, and the hidden ones that `-D` gave. */
export function visibleEntries(cache: Cache): Entry[] {
  return [...cache.values()].filter(isVisible);
}

function isVisible({ name, type, help }: Entry): boolean {
  return ((type !== "INTERNAL" && type !== "STATIC") || help === COMMAND_LINE_HELP) && !isOurs(name);
}

/**
 * Returns the visible entries. Where the environment overrides an `unstale_option`, the value is the one that
 * it overrides.
 */
export function chosenEntries(cache: Cache): Entry[] {
  return visibleEntries(cache).map((entry) => {
    return { ...entry, value: cached(cache, `UNSTALE_UNDER_${entry.name}`) ?? entry.value };
  });
}

export interface EntryDifference {
  name: string;
  before: Entry | null;
  after: Entry | null;
}

export function differences(before: Cache, after: Cache): EntryDifference[] {
  const names = new Set([...visibleEntries(before), ...visibleEntries(after)].map(({ name }) => name));
  return [...names]
    .sort()
    .map((name) => ({ name, before: before.get(name) ?? null, after: after.get(name) ?? null }))
    .filter((change) => change.before?.value !== change.after?.value);
}
