// Scratch configures that are remembered, so that `vars` answers at once the next time.

import path from "node:path";
import { digestsOf, valuesOf } from "../../env/stored-value.js";
import { track } from "../../env/tracked-variables.js";
import { type Environment, valueIn } from "../../system/environment.js";
import { errorCode } from "../../system/failure.js";
import { isWithin, keepNewest, listFolder, stampOf } from "../../system/files.js";
import { fingerprint } from "../../system/hash.js";
import { holdsSecret } from "../../system/text/secret.js";
import { cacheHome } from "../../system/xdg.js";
import { LIMITS } from "../../workspace/limits.js";
import { peekState, writeState } from "../../workspace/state-file.js";
import type { Entry } from "../formats/cmake-cache.js";
import { optionsOf } from "../inputs/configure-inputs.js";
import type { Ledger } from "../ledger/ledger.js";
import { definitions } from "../ledger/user-options.js";
import { pathEffect } from "../trace/find-calls.js";
import type { Observations } from "../trace/observations.js";
import type { ScratchConfigurer, ScratchRequest, ScratchResult } from "./scratch-configure.js";

interface CachedResult extends Omit<ScratchResult, "cache"> {
  /** A null value is that of the option with this name, which may be secret. */
  entries: (Omit<Entry, "value"> & { value: string | null })[];
  /** Of all that the configure read. */
  grounds: string;
}

function inputsDigestOf(
  { buildDir, sourceDir }: Ledger,
  observations: Observations,
  env: Environment,
  untracedNames: readonly string[],
): string {
  const { variables, listfiles, filesRead, filesWritten } = observations;
  const files = [...listfiles, ...filesRead].filter(
    (file) => !filesWritten.includes(file) && (buildDir === sourceDir || !isWithin(buildDir, file)),
  );
  const values = valuesOf(env, track([...Object.keys(variables), ...untracedNames], []));
  return fingerprint([digestsOf(values), pathEffect(observations, valueIn(env, "PATH")), files.map(stampOf)]);
}

function store(file: string, remembered: CachedResult): void {
  try {
    writeState(file, remembered);
  } catch (error) {
    // With no home to write to, the next answer takes as long as this one.
    if (errorCode(error) === undefined) throw error;
  }
  keepNewest(path.dirname(file), LIMITS.scratchResults);
}

/** They are kept in the user's cache folder, since the directory may belong to no workspace. */
export function withScratchCache(
  scratch: ScratchConfigurer,
  ledger: Ledger,
  untracedNames: readonly string[],
): ScratchConfigurer {
  const folder = path.join(cacheHome(), "unstale", "trials");
  return {
    async configure(request: ScratchRequest): Promise<ScratchResult> {
      const { preset, choices, env } = request;
      const given = Object.fromEntries(definitions(choices).map(({ name, value }) => [name, value]));
      const options = optionsOf({ ...ledger, preset, choices: [...choices] }, env);
      const prefix = `${fingerprint([ledger.folder, ledger.sourceDir, ledger.cmake, digestsOf(options), request.withGenerated ?? false])}-`;
      for (const { name } of listFolder(folder).filter((entry) => entry.name.startsWith(prefix))) {
        const known = peekState<CachedResult>(path.join(folder, name));
        if (!known || known.grounds !== inputsDigestOf(ledger, known.observations, env, untracedNames))
          continue;
        return {
          ...known,
          cache: new Map(
            known.entries.map((entry) => [
              entry.name,
              { ...entry, value: entry.value ?? given[entry.name] ?? "" },
            ]),
          ),
        };
      }
      const { cache, ...trial } = await scratch.configure(request);
      const remembered = {
        ...trial,
        entries: [...cache.values()].map((entry) =>
          entry.value === given[entry.name] ? { ...entry, value: null } : entry,
        ),
        grounds: inputsDigestOf(ledger, trial.observations, env, untracedNames),
      };
      if (!holdsSecret(JSON.stringify(remembered)))
        store(path.join(folder, prefix + remembered.grounds), remembered);
      return { ...trial, cache };
    },
  };
}
