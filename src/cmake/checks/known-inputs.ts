// The stored inputs of checks, as one configure compares them with the disk. A few hundred checks list the same few
// thousand headers and libraries, so each of those is kept, compared and reported once.

import { MISSING } from "../../observe/disk-scan.js";
import type { RecordedFile } from "../../observe/file-record.js";
import { SharedReads } from "../../observe/shared-reads.js";
import { Present } from "../../record/action-record.js";
import { changes } from "../../record/changes.js";
import type { Environment } from "../../system/environment.js";
import { mapStrings } from "../../system/json.js";
import type { SharedScan } from "./check-disk.js";
import { foldersOf, givenToCheck, type ProgramInputs, type Reads } from "./check-inputs.js";
import type { CheckStore } from "./check-store.js";
import type { PortablePaths } from "./portable-paths.js";

/** The store drops what nobody has read for long, so a daemon reads its inputs again now and then. */
const KEPT_MS = 3_600_000;
const KEPT_FILES = 50_000;

/** Inputs are named by their content, so a daemon can keep them between configures. Their paths hold placeholders. */
const kept = {
  sinceMs: 0,
  inputs: new Map<string, ProgramInputs>(),
  files: new SharedReads(),
};

export class KnownInputs {
  readonly #store: CheckStore;
  readonly #paths: PortablePaths;
  #present: Present | null = null;
  readonly #verdicts = new Map<ProgramInputs, { disk: SharedScan; env: Environment; holds: boolean }>();
  readonly #reported = new Set<ProgramInputs | RecordedFile>();
  readonly #reportedVariables = new Set<string>();

  constructor(store: CheckStore, paths: PortablePaths) {
    this.#store = store;
    this.#paths = paths;
    if (Date.now() - kept.sinceMs < KEPT_MS && kept.files.size < KEPT_FILES) return;
    Object.assign(kept, { sinceMs: Date.now(), inputs: new Map(), files: new SharedReads() });
  }

  keep(name: string, inputs: ProgramInputs): void {
    const files = inputs.files.files.map((file) => kept.files.file(file));
    kept.inputs.set(name, { ...inputs, files: { ...inputs.files, files } });
  }

  /** The inputs of this name, if the disk and the environment are as they say. */
  ifUnchanged(name: string, env: Environment, disk: SharedScan): ProgramInputs | null {
    const stored = kept.inputs.has(name) ? null : this.#store.read<ProgramInputs>(name);
    if (stored) this.keep(name, stored);
    const inputs = kept.inputs.get(name);
    if (!inputs) return null;
    let verdict = this.#verdicts.get(inputs);
    if (verdict?.disk !== disk || verdict.env !== env) {
      verdict = { disk, env, holds: this.#hold(inputs, env, disk) };
      this.#verdicts.set(inputs, verdict);
    }
    return verdict.holds ? inputs : null;
  }

  /** What these inputs add to those of earlier calls. They were found unchanged at `timeMs`. */
  newReads(all: readonly ProgramInputs[], timeMs: number): Reads {
    const isNew = <T>(seen: Set<T>, item: T): boolean => seen.size < seen.add(item).size;
    const unreported = all.filter((inputs) => isNew(this.#reported, inputs));
    const files = unreported.flatMap(({ files }) =>
      files.files.filter((file) => isNew(this.#reported, file)),
    );
    return {
      accesses: files.map(({ path, aspect, state }) => ({
        path: this.#paths.decode(path),
        aspect,
        found: state !== MISSING,
        timeMs,
      })),
      variables: unreported.flatMap(({ names, program }) =>
        names
          .filter((name) => isNew(this.#reportedVariables, `${program} ${name}`))
          .map((name) => ({ name, by: program })),
      ),
      lookups: unreported.flatMap(({ lookups }) => lookups),
      accident: null,
    };
  }

  #hold(inputs: ProgramInputs, env: Environment, { scan }: SharedScan): boolean {
    const decode = (text: string): string => this.#paths.decode(text);
    if (this.#present?.scan !== scan) this.#present = new Present(scan, decode);
    const now = this.#present.of(inputs, givenToCheck(inputs.names, env), foldersOf(env));
    return changes({ ...inputs, found: mapStrings(inputs.found, decode) }, now).length === 0;
  }
}
