// The state that a build directory stores in .unstale-gate/, and the one writer of its ledger.

import { remove, statOf, writeIfChanged } from "../../system/files.js";
import { sha256 } from "../../system/sha256.js";
import { quoteCMake } from "../../system/text/quote.js";
import { learnSecretSpans, learnSecrets, type SecretSpan, secretSpansIn } from "../../system/text/secret.js";
import { loadState, PEEK, type ReadMode, writeState } from "../../workspace/state-file.js";
import { cacheFile, isProperty, parseCache } from "../formats/cmake-cache.js";
import { definitions } from "../formats/user-options.js";
import { gateFile } from "./layout.js";
import { type DirEvent, isFound, type Ledger, next } from "./ledger.js";

/** Whether a build may pass depends on these, so the fast check tests their stat keys. */
export const DECIDING_STATE = ["ledger", "record", "environment", "unbuilt", "parent", "inner"] as const;

type StoredName =
  (typeof DECIDING_STATE)[number] | "written" | "built-values" | "before-rerun" | "command-environment";

export class Store {
  readonly #folder: string;

  constructor(folder: string) {
    this.#folder = folder;
  }

  path(name: StoredName): string {
    return gateFile(this.#folder, name);
  }

  has(name: StoredName): boolean {
    return statOf(this.path(name)) !== null;
  }

  read<T>(name: StoredName, mode: ReadMode = PEEK): T | null {
    return loadState<T>(this.path(name), mode);
  }

  save(name: StoredName, data: unknown): void {
    writeState(this.path(name), data);
  }

  remove(name: StoredName): void {
    remove(this.path(name));
  }
}

function learnSecretOptions({ userOptions, pendingOptions }: Ledger): void {
  const given = definitions([...userOptions, ...pendingOptions.flatMap((pending) => pending.userOptions)]);
  learnSecrets(...given.map(({ name, value }) => ({ [name]: value })));
}

/** Null if there is none. */
export function readLedger(folder: string, mode: ReadMode = PEEK): Ledger | null {
  const stored = new Store(folder).read<Ledger & { secretSpans: SecretSpan[] }>("ledger", mode);
  if (!stored) return null;
  const { secretSpans, ...ledger } = stored;
  learnSecretSpans(ledger.lastCacheText, secretSpans);
  learnSecretOptions(ledger);
  return ledger;
}

/** A script that replaces the cache in a running CMake's memory by the ledger's copy, if that is the one on disk. */
function writeReload({ folder, lastCacheText }: Ledger): void {
  const cache = parseCache(lastCacheText);
  const entries = [...cache.values()].filter(({ name }) => !isProperty(name));
  const lines = entries.flatMap(({ name, type, value, help }) => [
    `set(${quoteCMake(name)} ${quoteCMake(value)} CACHE ${type} ${quoteCMake(help)} FORCE)`,
    ...["ADVANCED", "MODIFIED", "STRINGS"].flatMap((property) => {
      const setting = cache.get(`${name}-${property}`);
      return setting
        ? [`set_property(CACHE ${quoteCMake(name)} PROPERTY ${property} ${quoteCMake(setting.value)})`]
        : [];
    }),
  ]);
  const file = quoteCMake(cacheFile(folder));
  const script = [
    `if(EXISTS ${file})\n  file(SHA256 ${file} sum)\nendif()`,
    `if(NOT sum STREQUAL "${sha256(lastCacheText)}")\n  return()\nendif()`,
    `include(${quoteCMake(gateFile(folder, "wipe.cmake"))})`,
    ...lines,
  ];
  writeIfChanged(gateFile(folder, "reload.cmake"), `${script.join("\n")}\n`, 0o600);
}

/** Saves what the events make of the ledger, and returns it. Only the holder of the engine's lock may call it. */
export function applyEvents(before: Ledger, ...events: DirEvent[]): Ledger {
  const ledger = events.reduce(next, before);
  learnSecretOptions(ledger);
  if (!isFound(ledger)) writeReload(ledger);
  const secretSpans = secretSpansIn(ledger.lastCacheText);
  new Store(ledger.folder).save("ledger", { ...ledger, secretSpans });
  return ledger;
}
