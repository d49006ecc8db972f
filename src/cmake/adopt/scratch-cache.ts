// Scratch configures that are remembered, so that `vars` answers at once the next time.

import path from "node:path";
import { digestsOf, valuesOf } from "../../env/stored-value.js";
import { track } from "../../env/tracked-variables.js";
import { NO_FILES } from "../../observe/file-record.js";
import type { Given } from "../../record/action-record.js";
import { changes } from "../../record/changes.js";
import type { Environment } from "../../system/environment.js";
import { attempt } from "../../system/failure.js";
import { keepNewest, listFolder } from "../../system/files.js";
import { fingerprint } from "../../system/hash.js";
import { holdsSecret } from "../../system/text/secret.js";
import { LIMITS } from "../../workspace/limits.js";
import { privateHome } from "../../workspace/private-folder.js";
import { FORMAT, peekState, writeState } from "../../workspace/state-file.js";
import type { Ledger } from "../build-dir/ledger.js";
import { optionsOf } from "../configure/inputs/configure-inputs.js";
import { type ConfigureResult, recordConfigure, settledDisk } from "../configure/recorded-disk.js";
import type { Entry } from "../formats/cmake-cache.js";
import { definitions } from "../formats/user-options.js";
import type { Observations } from "../reads/observations.js";
import type { ScratchConfigurer, ScratchRequest, ScratchResult } from "./scratch-configure.js";

interface CachedResult extends Omit<ScratchResult, "cache" | "accesses">, ConfigureResult {
  /** A null value is that of the option with this name, which may be secret. */
  entries: (Omit<Entry, "value"> & { value: string | null })[];
}

/** The command is in the name of the file. The values are kept as digests, since nothing shows or restores them. */
function givenTo({ variables }: Observations, env: Environment, untracedNames: readonly string[]): Given {
  const tracked = track([...Object.keys(variables), ...untracedNames], []);
  const values = Object.entries(valuesOf(env, tracked)).map(([name, { digest }]) => [
    name,
    { digest, text: null },
  ]);
  return { command: {}, names: tracked.names, values: Object.fromEntries(values) };
}

async function stillHolds(
  known: CachedResult,
  env: Environment,
  untracedNames: readonly string[],
): Promise<boolean> {
  const { files, found } = await settledDisk(known, env);
  const now = { ...known.inputs, ...givenTo(known.observations, env, untracedNames), files, found };
  return changes(known.inputs, now).length === 0;
}

/** A result has the values of variables in its entries, so it is kept with the user's private state. */
export function withScratchCache(
  scratch: ScratchConfigurer,
  ledger: Ledger,
  untracedNames: readonly string[],
): ScratchConfigurer {
  const folder = path.join(privateHome(), "scratch-results");
  return {
    async configure(request: ScratchRequest): Promise<ScratchResult> {
      const { preset, userOptions, env } = request;
      const given = Object.fromEntries(definitions(userOptions).map(({ name, value }) => [name, value]));
      const options = optionsOf({ ...ledger, preset, userOptions: [...userOptions] }, env);
      const key = [
        ledger.folder,
        ledger.sourceDir,
        ledger.cmake,
        digestsOf(options),
        request.withGenerated,
        request.mayDownload,
      ];
      // Different releases may share the folder, and none reads a result in another format.
      const prefix = `${fingerprint([FORMAT, key])}-`;
      for (const { name } of listFolder(folder).filter((entry) => entry.name.startsWith(prefix))) {
        const known = peekState<CachedResult>(path.join(folder, name));
        if (!known || !(await stillHolds(known, env, untracedNames))) continue;
        return {
          ...known,
          accesses: [],
          cache: new Map(
            known.entries.map((entry) => [
              entry.name,
              { ...entry, value: entry.value ?? given[entry.name] ?? "" },
            ]),
          ),
        };
      }
      const { cache, accesses, ...trial } = await scratch.configure(request);
      const remembered = {
        ...trial,
        entries: [...cache.values()].map((entry) =>
          entry.value === given[entry.name] ? { ...entry, value: null } : entry,
        ),
        ...(await recordConfigure(
          {
            given: givenTo(trial.observations, env, untracedNames),
            dirs: ledger,
            config: { ignorePaths: [], followGit: false },
            env,
          },
          { ...trial, accesses },
          { atStart: NO_FILES, written: [], gitOutputs: {} },
        )),
      };
      if (!holdsSecret(JSON.stringify(remembered))) {
        // With no home to write to, the next answer takes as long as this one.
        attempt(() =>
          writeState(path.join(folder, prefix + fingerprint(remembered.inputs.values)), remembered),
        );
        keepNewest(folder, LIMITS.scratchResults);
      }
      return { ...trial, accesses, cache };
    },
  };
}
