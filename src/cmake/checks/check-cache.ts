// Decides whether a stored answer still holds, and whether a new one may be stored.

import path from "node:path";
import type { Environment } from "../../system/environment.js";
import { fingerprint } from "../../system/hash.js";
import { holdsSecret, isSecret, learnSecrets } from "../../system/text/secret.js";
import type { CheckEntry, CheckStore } from "./check-store.js";
import { type DiskState, groupByFolder, isSystemPath, type SeenFolder } from "./disk-state.js";
import type { PortablePaths } from "./portable-paths.js";

/** What a compile gave, with real paths. */
export interface Answer {
  succeeded: boolean;
  output: string;
  files: Record<string, Buffer>;
  seen: SeenFolder[];
  /** Whether it comes from an earlier configure. */
  reused: boolean;
}

export interface Compiled extends Pick<Answer, "succeeded" | "output" | "files"> {
  /** Every path that it read or searched. */
  paths: readonly string[];
  /** Source files, whose text is in the key. */
  sourceFiles: readonly string[];
  /** Of the compile commands. */
  words: readonly string[];
  startedAt: number;
  /** False if `paths` may be incomplete. */
  complete: boolean;
}

/** A failure of the machine says nothing about the check. */
const ACCIDENT =
  /Killed|Terminated|Interrupt|interrupted|Hangup|signal \d|Segmentation|internal compiler error|No space left|quota exceeded|Cannot allocate|out of memory|memory exhausted|temporarily unavailable|Too many open files|Input\/output error|Permission denied|Text file busy|Error 1[2-9]\d|licen[sc]e (server|check)/;
/** A program built with -g names the folder in which it was compiled, which no caller looks at. */
const WORK_FOLDER =
  /\/[^\0]*?\/CMakeFiles\/(CMakeScratch|CMakeTmp|unstale-checks|[\d.]+[^/]*\/CompilerId)[^\0]*/g;

function digestOf(seen: readonly SeenFolder[]): string {
  return fingerprint(seen.map(({ states }) => states.join()).join("\n"));
}

export class CheckCache {
  readonly #store: CheckStore;
  readonly #paths: PortablePaths;
  readonly #disk: DiskState;
  readonly #reuses: boolean;
  /** The answers of this configure, also those that cannot be stored. */
  readonly #new = new Map<string, CheckEntry>();

  constructor(from: {
    store: CheckStore;
    paths: PortablePaths;
    disk: DiskState;
    reuses: boolean;
  }) {
    this.#store = from.store;
    this.#paths = from.paths;
    this.#disk = from.disk;
    this.#reuses = from.reuses;
  }

  holdsSecret(texts: readonly string[], words: readonly string[], ...more: Environment[]): boolean {
    learnSecrets(...more);
    return texts.some(holdsSecret) || words.some((word) => isSecret("", word));
  }

  find(key: string): Answer | null {
    const own = this.#new.get(key);
    const recent = own && this.#validate(own, false);
    if (recent || !this.#reuses) return recent ?? null;
    for (const entry of this.#store.entries(key)) {
      const answer = this.#validate(entry, true);
      if (answer) return answer;
    }
    return null;
  }

  /** `variables` may name further secrets. */
  add(key: string, compiled: Compiled, ...variables: Environment[]): Answer {
    const { succeeded, output, files, words, startedAt } = compiled;
    const paths = this.#paths;
    const grouped = Object.entries(groupByFolder(compiled.paths));
    const seen = grouped.map(([folder, names]) => this.#see(folder, names));
    const answer: Answer = { succeeded, output, files, seen, reused: false };
    const sources = compiled.sourceFiles.map((file) => this.#see(path.dirname(file), [path.basename(file)]));
    const raced = [...seen, ...sources].some((folder) => this.#disk.changedSince(startedAt, folder));
    if (!compiled.complete || raced || (!succeeded && ACCIDENT.test(output))) return answer;

    const contents = Object.values(files).map((bytes) => bytes.toString("latin1"));
    const entry: CheckEntry = {
      succeeded,
      output: paths.encode(output),
      files: Object.fromEntries(
        Object.entries(files).map(([name, bytes]) => [name, bytes.toString("base64")]),
      ),
      dependencies: Object.fromEntries(grouped.map(([folder, names]) => [paths.encodePath(folder), names])),
      digest: digestOf(seen),
      boundTo: this.#isPortable(compiled, contents) ? null : JSON.stringify(paths.dirs),
    };
    this.#new.set(key, entry);
    const texts = [output, ...Object.values(files).map(String), ...grouped.map(([folder]) => folder)];
    if (!this.holdsSecret(texts, words, ...variables)) this.#store.add(key, entry);
    return answer;
  }

  /** Whether the answer holds wherever the source and build folders lie. */
  #isPortable({ words, paths: looked }: Compiled, contents: readonly string[]): boolean {
    const paths = this.#paths;
    const leaves = (file: string): boolean =>
      file.includes("/..") &&
      !isSystemPath(file) &&
      paths.contains(file) &&
      !paths.contains(path.resolve(file));
    return (
      !words.some((word) => word.startsWith("-D") && paths.mentionedIn(word)) &&
      !contents.some(
        (bytes) => paths.mentionedIn(bytes) && paths.mentionedIn(bytes.replace(WORK_FOLDER, "")),
      ) &&
      !looked.some(leaves)
    );
  }

  #see(folder: string, names: readonly string[]): SeenFolder {
    return { folder, names, states: this.#disk.statesIn(folder, names) };
  }

  #validate(entry: CheckEntry, reused: boolean): Answer | null {
    const paths = this.#paths;
    if (entry.boundTo !== null && entry.boundTo !== JSON.stringify(paths.dirs)) return null;
    const seen = Object.entries(entry.dependencies).map(([folder, names]) =>
      this.#see(paths.decode(folder), names),
    );
    if (digestOf(seen) !== entry.digest) return null;
    const files = Object.entries(entry.files).map(([name, bytes]) => [name, Buffer.from(bytes, "base64")]);
    return {
      succeeded: entry.succeeded,
      output: paths.decode(entry.output),
      files: Object.fromEntries(files),
      seen,
      reused,
    };
  }
}
