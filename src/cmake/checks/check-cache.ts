// Decides whether a stored answer still holds, and whether a new one may be stored.

import type { DiskScan } from "../../observe/disk-scan.js";
import type { Event } from "../../observe/event-log.js";
import type { Environment } from "../../system/environment.js";
import { fingerprint } from "../../system/hash.js";
import { mapStrings } from "../../system/json.js";
import { holdsSecret, isSecret, learnSecrets } from "../../system/text/secret.js";
import type { CheckDisk } from "./check-disk.js";
import { observeCheck, type ProgramInputs, prepareLateRecord, type Reads } from "./check-inputs.js";
import type { CheckEntry, CheckStore } from "./check-store.js";
import { KnownInputs } from "./known-inputs.js";
import type { PortablePaths } from "./portable-paths.js";

/** What a compile gave, with real paths. */
export interface Answer {
  succeeded: boolean;
  output: string;
  files: Record<string, Buffer>;
  /** Whether it comes from an earlier configure. */
  reused: boolean;
  /** The first call takes milliseconds, so make it when CMake is not waiting. */
  recorded(): Recorded;
}

interface Recorded {
  /** What the answer depends on, less what an earlier answer of this configure has reported. */
  reads: Reads;
  /** Why it was not stored, if it was not. */
  unstored: string | null;
}

export interface Compiled extends Pick<Answer, "succeeded" | "output" | "files"> {
  /** What its processes did. Null if that is not known in full. */
  events: readonly Event[] | null;
  /** Why the results cannot stand in for another compile, if they cannot. */
  fault: string | null;
  env: Environment;
  /** The source files, whose text is in the key, or a project's binary folder, whose content is in `files`. */
  own: readonly string[];
  /** The flags that it was given. */
  words: readonly string[];
  /** The text of its sources. The key is made from it, and would confirm a guess at a secret in it. */
  sources?: readonly string[];
}

/** A program built with -g names the folder in which it was compiled, which no caller looks at. */
const WORK_FOLDER =
  /\/[^\0]*?\/CMakeFiles\/(CMakeScratch|CMakeTmp|unstale-checks|[\d.]+[^/]*\/CompilerId)[^\0]*/g;

/** After its first call, the result no longer holds on to `compute`, and so to the events of a compile. */
function once<T>(compute: () => T): () => T {
  let state: { compute(): T } | { value: T } = { compute };
  return () => {
    if ("compute" in state) state = { value: state.compute() };
    return state.value;
  };
}

export class CheckCache {
  readonly #store: CheckStore;
  readonly #paths: PortablePaths;
  readonly #disk: CheckDisk;
  readonly #reuses: boolean;
  /** The answers of this configure, also those that hold a secret and so are not stored. */
  readonly #new = new Map<string, CheckEntry>();
  /** The answers that will be among `#new` once they are recorded. */
  readonly #unrecorded = new Map<string, Answer>();
  /** What `storeNew` writes, unless `isSecret` has become true by then. */
  readonly #unwritten: { isSecret(): boolean; write(): void }[] = [];
  readonly #inputs: KnownInputs;

  constructor(from: { store: CheckStore; paths: PortablePaths; disk: CheckDisk; reuses: boolean }) {
    this.#store = from.store;
    this.#paths = from.paths;
    this.#disk = from.disk;
    this.#reuses = from.reuses;
    this.#inputs = new KnownInputs(from.store, from.paths);
  }

  holdsSecret(texts: readonly string[], words: readonly string[], ...more: Environment[]): boolean {
    learnSecrets(...more);
    return texts.some(holdsSecret) || words.some((word) => isSecret("", word));
  }

  find(key: string, env: Environment): Answer | null {
    this.#unrecorded.get(key)?.recorded();
    const own = this.#new.get(key);
    const recent = own && this.#validate(own, env, false);
    if (recent || !this.#reuses) return recent ?? null;
    for (const entry of this.#store.entries(key)) {
      const answer = this.#validate(entry, env, true);
      if (answer) return answer;
    }
    return null;
  }

  /** `variables` may name further secrets. */
  add(key: string, compiled: Compiled, variables: Environment = {}): Answer {
    const { succeeded, output, files, events, own } = compiled;
    const scan = this.#disk.newScan();
    const recorded = once(() => {
      this.#unrecorded.delete(key);
      return this.#record(key, compiled, scan, variables);
    });
    const answer: Answer = { succeeded, output, files, reused: false, recorded };
    this.#unrecorded.set(key, answer);
    // The mounts of a scratch configure end with its CMake.
    if (this.#disk.root !== "" || !prepareLateRecord(events ?? [], own, scan)) recorded();
    return answer;
  }

  /** Call it once the options of the configure are known, since any of them may be a secret. */
  storeNew(): void {
    for (const answer of this.#unrecorded.values()) answer.recorded();
    for (const { isSecret, write } of this.#unwritten.splice(0)) if (!isSecret()) write();
  }

  #record(key: string, compiled: Compiled, scan: DiskScan, variables: Environment): Recorded {
    const { succeeded, output, files, events, env, own, words, sources = [] } = compiled;
    const paths = this.#paths;
    const { reads, inputs, fault, leavesFolders } = observeCheck(events, { env, scan, paths, own });
    const unstored = fault ?? compiled.fault;
    if (unstored !== null) return { reads, unstored };

    const portable = new Map<string, ProgramInputs>();
    for (const one of inputs) {
      const recorded = one.files.files.map((file) => ({ ...file, path: paths.encodePath(file.path) }));
      const found = mapStrings(one.found, (file) => paths.encodePath(file));
      const encoded = { ...one, files: { ...one.files, files: recorded }, found };
      const name = `${fingerprint(encoded)}.inputs`;
      portable.set(name, encoded);
      this.#inputs.keep(name, encoded);
    }
    const entry: CheckEntry = {
      succeeded,
      output: paths.encode(output),
      files: Object.fromEntries(
        Object.entries(files).map(([name, bytes]) => [name, bytes.toString("base64")]),
      ),
      inputs: [...portable.keys()],
      boundTo: leavesFolders || this.#embedsFolders(compiled) ? JSON.stringify(paths.dirs) : null,
    };
    this.#new.set(key, entry);
    const texts = [
      output,
      ...sources,
      ...Object.values(files).map(String),
      reads.accesses.map(({ path }) => path).join("\n"),
    ];
    const isSecret = (): boolean => this.holdsSecret(texts, words, env, variables);
    if (isSecret()) return { reads, unstored: "a source, a flag, a path or the result holds a secret" };
    this.#unwritten.push({ isSecret, write: () => this.#store.add(key, entry, portable) });
    return { reads, unstored: null };
  }

  /** Whether the compile may have seen where the source and build folders lie, as with -DDATA="/src/data". */
  #embedsFolders({ words, output, files }: Compiled): boolean {
    const paths = this.#paths;
    const definitions = [...words, output].flatMap((text) => text.match(/(?<![\w-])-D\S*/g) ?? []);
    const contents = Object.values(files).map((bytes) => bytes.toString("latin1"));
    return (
      definitions.some((definition) => paths.mentionedIn(definition)) ||
      contents.some((bytes) => paths.mentionedIn(bytes) && paths.mentionedIn(bytes.replace(WORK_FOLDER, "")))
    );
  }

  #validate(entry: CheckEntry, env: Environment, reused: boolean): Answer | null {
    const paths = this.#paths;
    if (entry.boundTo !== null && entry.boundTo !== JSON.stringify(paths.dirs)) return null;
    const { shared } = this.#disk;
    const all: ProgramInputs[] = [];
    for (const name of entry.inputs) {
      const inputs = this.#inputs.ifUnchanged(name, env, shared);
      if (!inputs) return null;
      all.push(inputs);
    }
    const files = Object.entries(entry.files).map(([name, bytes]) => [name, Buffer.from(bytes, "base64")]);
    return {
      succeeded: entry.succeeded,
      output: paths.decode(entry.output),
      files: Object.fromEntries(files),
      reused,
      recorded: once(() => ({ reads: this.#inputs.newReads(all, shared.sinceMs), unstored: null })),
    };
  }
}
