// What a check that has just run depends on: the compiler and the linker say where they search.

import fs from "node:fs";
import path from "node:path";
import { type Environment, searchFolders, valueIn } from "../../../system/environment.js";
import { languageOf } from "../check-call.js";
import type { DiskState } from "../disk-state.js";
import type { Channel } from "../wrapper/channel.js";
import { type BuildCommands, pathsNamedBy, splitCommand } from "./build-commands.js";
import { directivesIn, HeaderSearch } from "./header-search.js";

export interface CompiledSource {
  /** A path, or a bare name if the source had a folder of its own. */
  name: string;
  text: string;
}

interface IncludeSearch {
  folders: string[];
  /** The headers that the command includes before the source. */
  forced: string[];
  /** Named on the command line that the driver made, so with what a wrapper or a response file adds. */
  paths: string[];
}

/** Clang takes a flag of MSVC, such as /W4, for a file. */
const FLAG_REFUSED =
  /error.*(unrecognized|unknown|unsupported|invalid|bad value|not valid|not supported)|error: no such file/i;
/** These change neither where headers are searched nor what is linked. */
const IRRELEVANT = /^-([DU].|W(?![lpa],))/;
const OPENED =
  /(?:ttempt to open (.+) (?:failed|succeeded)|^found \S+ at (.+)|^(?:\S*ld\S*: |trace: )?(\/[^:(\n]+))$/gm;

/** A relative folder starts in the check's own empty one, so only ".." leads to anything. */
function leavesFolder(words: readonly string[]): boolean {
  return words.some((word) => /(^|^-[A-Za-z]+|[=,@])\.\.(\/|$)/.test(word));
}

/** The commands in the output of `-v`, as words. */
function subcommandsIn(output: string): string[][] {
  return (output.match(/^ \S.* -.*$/gm) ?? []).map((line) => splitCommand(line) ?? line.trim().split(" "));
}

function valuesAfter(words: readonly string[], option: string): string[] {
  return words.flatMap((word, at) =>
    word === option
      ? words.slice(at + 1, at + 2)
      : word.startsWith(option)
        ? [word.slice(option.length)]
        : [],
  );
}

function includeSearchIn(output: string): IncludeSearch | null {
  const list = /^#include "\.\.\." search starts here:\n(.*?)^End of search list/ms.exec(output)?.[1];
  if (list === undefined) return null;
  const ignored = [...output.matchAll(/^ignoring (?:nonexistent|duplicate) directory "(.+)"$/gm)];
  const words = subcommandsIn(output).flat();
  return {
    folders: [...ignored.map(([, folder = ""]) => folder), ...(list.match(/(?<=^ ).+$/gm) ?? [])],
    forced: ["stdc-predef.h", ...valuesAfter(words, "-include"), ...valuesAfter(words, "-imacros")],
    paths: pathsNamedBy(words.filter((word) => !word.includes("-compilation-dir="))),
  };
}

function linkedIn(output: string, env: Environment): string[] {
  const words = subcommandsIn(output).flat();
  const folders = [...valuesAfter(words, "-L"), ...searchFolders(valueIn(env, "LIBRARY_PATH"))];
  const names = valuesAfter(words, "-l").flatMap((name) =>
    name.startsWith(":") ? [name.slice(1)] : [`lib${name}.so`, `lib${name}.a`],
  );
  return [
    ...folders.flatMap((folder) => names.map((name) => `${folder}/${name}`)),
    ...pathsNamedBy(words.filter((word) => !word.includes("-fresolution="))),
    ...[...output.matchAll(OPENED)].map(([, tried, needed, read]) => tried ?? needed ?? read ?? ""),
  ].filter((file) => path.isAbsolute(file));
}

export class DependencyLister {
  readonly #disk: DiskState;
  readonly #headers: HeaderSearch;
  readonly #searches = new Map<string, { ok: boolean; output: string }>();
  readonly #links = new Map<string, { paths: string[]; states: string }>();

  constructor(disk: DiskState) {
    this.#disk = disk;
    this.#headers = new HeaderSearch(disk);
  }

  /** Null if they cannot all be told. `toolchain` stands for the compilers and their environment. */
  async list(
    { compiles, link }: BuildCommands,
    sources: readonly CompiledSource[],
    { channel, env, toolchain }: { channel: Channel; env: Environment; toolchain: string },
  ): Promise<string[] | null> {
    const paths: string[] = [];
    for (const { words, source } of compiles) {
      const compiled =
        sources.find(({ name }) => name === source) ??
        sources.find(({ name }) => path.basename(name) === path.basename(source));
      const headers = compiled && (await this.#ofCompile(words, compiled, channel, toolchain));
      if (!headers || leavesFolder(words)) return null;
      for (const file of headers) paths.push(file);
    }
    if (link && leavesFolder(link)) return null;
    const linked = link ? await this.#ofLink(link, channel, env, toolchain) : [];
    return [...paths, ...linked].filter((file) => !file.startsWith(`${channel.folder}/`));
  }

  async #ofCompile(
    words: readonly string[],
    source: CompiledSource,
    channel: Channel,
    toolchain: string,
  ): Promise<string[] | null> {
    const language = ["-x", languageOf(source.name) === "C" ? "c" : "c++"];
    const relevant = words.filter((word) => !IRRELEVANT.test(word));
    const argv = [...relevant, "-E", "-v", ...language, "/dev/null", "-o", "/dev/null"];
    const key = JSON.stringify([toolchain, argv]);
    const answer = this.#searches.get(key) ?? (await channel.capture(argv));
    // A response file may be written anew for each check.
    if (!words.some((word) => word.startsWith("@"))) this.#searches.set(key, answer);
    const named = pathsNamedBy(words.filter((word) => !word.startsWith("-D")));
    const search = includeSearchIn(answer.output);
    // A compiler that refuses a flag reads no header.
    if (!search) return !answer.ok && FLAG_REFUSED.test(answer.output) ? named : null;
    if (leavesFolder(search.folders)) return null;

    const folders = search.folders.filter((folder) => path.isAbsolute(folder));
    const own = path.isAbsolute(source.name) ? path.dirname(source.name) : null;
    const macros = valuesAfter(words, "-D").map((macro) => `#define ${macro}`);
    const directives = directivesIn([source.text, ...macros].join("\n"));
    const first = [...search.forced.map((name) => `"${name}`), ...directives.names];
    if (own === null && leavesFolder(directives.names.map((name) => name.slice(1)))) return null;
    let found = this.#headers.candidates(first, own, folders);
    if (found.computed || directives.computed) {
      const copy = path.join(channel.folder, `preprocessed${path.extname(source.name)}`);
      fs.writeFileSync(copy, source.text);
      const beside = own === null ? [] : ["-iquote", own];
      const { output } = await channel.capture([...words, ...beside, "-E", "-H", copy, "-o", "/dev/null"]);
      const read = output.match(/(?<=^\.+ ).+$/gm) ?? [];
      const places = [
        ...new Set([...folders, ...(own === null ? [] : [own]), ...read.map((file) => path.dirname(file))]),
      ];
      const missing = [...output.matchAll(/error: (?:(.+): No such file|'(.+)' file not found)/g)];
      const names = [
        ...missing.map(([, gcc, clang]) => gcc ?? clang ?? ""),
        ...read.flatMap((file) =>
          folders.flatMap((folder) => (file.startsWith(`${folder}/`) ? [file.slice(folder.length + 1)] : [])),
        ),
      ];
      const besideIncluders = missing.flatMap(([, gcc, clang]) =>
        places.map((place) => `${place}/${gcc ?? clang}`),
      );
      const more = [...names, ...read, ...besideIncluders].map((name) => `"${name}`);
      found = this.#headers.candidates([...first, ...more], own, folders);
    }
    return [...named, ...search.paths, ...found.paths];
  }

  /** Links nothing but the libraries. That fails for want of `main`, but only after every search. */
  async #ofLink(
    words: readonly string[],
    channel: Channel,
    env: Environment,
    toolchain: string,
  ): Promise<string[]> {
    const relevant = words.filter((word) => !IRRELEVANT.test(word) && word !== "-Wl,--as-needed");
    const key = JSON.stringify([toolchain, relevant]);
    const statesOf = (paths: readonly string[]): string =>
      paths.map((file) => this.#disk.stateOf(file)).join();
    const known = this.#links.get(key);
    if (known && known.states === statesOf(known.paths)) return known.paths;
    // With no object to need them, libraries would be dropped before the linker looks for those that they need.
    const firstOption = relevant.findIndex((word) => /^-|\.(so[.\d]*|a)$/.test(word));
    const argv = relevant.toSpliced(
      firstOption === -1 ? relevant.length : firstOption,
      0,
      "-Wl,--no-as-needed",
    );
    const { output } = await channel.capture([...argv, "-v", "-Wl,--verbose", "-Wl,-t", "-o", "linked"]);
    const paths = [...new Set([...pathsNamedBy(relevant), ...linkedIn(output, env)])];
    this.#links.set(key, { paths, states: statesOf(paths) });
    return paths;
  }
}
