// `vars reset`: dropping an option, a default or a variable of the base. The configure rule does the rest.

import { type Ledger, saveLedger } from "../../cmake/build-dir/ledger.js";
import { updateLedger } from "../../cmake/configure/current-ledger.js";
import {
  presetEntryNames,
  saveDirectoryEnv,
  savedEnvOf,
} from "../../cmake/configure/environment/directory-env.js";
import { cached, parseCache } from "../../cmake/formats/cmake-cache.js";
import { definitions, withOptions } from "../../cmake/formats/user-options.js";
import { withoutNames } from "../../env/saved-env.js";
import { withoutValues } from "../../env/stored-value.js";
import type { Request } from "../../protocol/request.js";
import { usageError } from "../../system/failure.js";
import { closest } from "../../system/text/spelling.js";
import { adoptedFolders } from "../../workspace/adopted-dirs.js";
import { shownPath, type Workspace } from "../../workspace/paths.js";
import { repairing } from "../../workspace/state-file.js";

type Reset = Extract<Request, { kind: "reset" }>;

function without(ledger: Ledger, name: string, isInBase: boolean, title: string): Ledger {
  if (Object.hasOwn(ledger.defaults, name)) {
    return { ...ledger, defaults: withoutValues(ledger.defaults, [name]) };
  }
  const chosen = definitions(ledger.choices).map((choice) => choice.name);
  const scripted =
    ledger.choices.some(({ kind }) => kind === "script") &&
    cached(parseCache(ledger.lastCacheText), name) !== null;
  const isFromPreset = presetEntryNames(ledger).includes(name);
  if (chosen.includes(name) || isFromPreset || ledger.unclassifiedEntries.includes(name) || scripted) {
    const unclassifiedEntries = ledger.unclassifiedEntries.filter((other) => other !== name);
    const freshConfigureReason = `${name} was reset`;
    return {
      ...ledger,
      unclassifiedEntries,
      freshConfigureReason,
      choices: withOptions(ledger.choices, [{ kind: "unset", glob: name }]),
    };
  }
  if (isInBase) return ledger;
  const likely = closest(name, [...chosen, ...Object.keys(ledger.defaults)]);
  throw usageError(
    `${name} is not an option of yours in ${title}`,
    likely ? `did you mean ${likely}?` : "see `unstale vars`",
  );
}

/** Returns the build directory whose options were reset. */
export function resetChoices(
  workspace: Workspace,
  { buildDir, names }: Reset,
  warn: (message: string) => void,
): string {
  const adopted = adoptedFolders(workspace, repairing(warn)) ?? [];
  const folder = buildDir ?? adopted[0] ?? workspace.root;
  const title = shownPath(workspace, folder);
  const ledger = adopted.includes(folder) ? updateLedger(workspace, folder, warn) : null;
  if (!ledger || ledger.stage === "found")
    throw usageError(`${title} is not adopted`, "run `unstale start` first");
  const saved = savedEnvOf(workspace, folder);
  const isInBase = (name: string): boolean => Object.hasOwn(saved.base?.values ?? {}, name);
  const reset = names.reduce((rest, name) => without(rest, name, isInBase(name), title), ledger);
  saveDirectoryEnv(folder, { ...saved, base: withoutNames(saved.base, names) });
  saveLedger(reset);
  return folder;
}
