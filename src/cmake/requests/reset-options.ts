// `vars reset`: dropping an option, a default or a variable of the base. The configure rule does the rest.

import { withoutNames } from "../../env/saved-env.js";
import { withoutValues } from "../../env/stored-value.js";
import type { Request } from "../../protocol/request.js";
import { usageError } from "../../system/failure.js";
import { closest } from "../../system/text/spelling.js";
import { adoptedFolders } from "../../workspace/adopted-dirs.js";
import { shownPath, type Workspace } from "../../workspace/paths.js";
import { repairing } from "../../workspace/state-file.js";
import { type DirEvent, isFound, type Ledger, next } from "../build-dir/ledger.js";
import { applyEvents } from "../build-dir/store.js";
import { updateLedger } from "../configure/current-ledger.js";
import { presetEntryNames, saveDirectoryEnv, savedEnvOf } from "../configure/environment/directory-env.js";
import { cached, parseCache } from "../formats/cmake-cache.js";
import { definitions } from "../formats/user-options.js";

type Reset = Extract<Request, { kind: "reset" }>;

/** Null for a variable that only the base has. */
function eventToDrop(ledger: Ledger, name: string, isInBase: boolean, title: string): DirEvent | null {
  if (Object.hasOwn(ledger.defaults, name)) {
    return { kind: "defaultsChanged", defaults: withoutValues(ledger.defaults, [name]) };
  }
  const chosen = definitions(ledger.userOptions).map((option) => option.name);
  const scripted =
    ledger.userOptions.some(({ kind }) => kind === "script") &&
    cached(parseCache(ledger.lastCacheText), name) !== null;
  const isFromPreset = presetEntryNames(ledger).includes(name);
  if (chosen.includes(name) || isFromPreset || ledger.unclassifiedEntries.includes(name) || scripted) {
    return { kind: "optionReset", name };
  }
  if (isInBase) return null;
  const likely = closest(name, [...chosen, ...Object.keys(ledger.defaults)]);
  throw usageError(
    `${name} is not an option of yours in ${title}`,
    likely ? `did you mean ${likely}?` : "see `unstale vars`",
  );
}

/** Returns the build directory whose options were reset. */
export function resetUserOptions(
  workspace: Workspace,
  { buildDir, names }: Reset,
  warn: (message: string) => void,
): string {
  const adopted = adoptedFolders(workspace, repairing(warn)) ?? [];
  const folder = buildDir ?? adopted[0] ?? workspace.root;
  const title = shownPath(workspace, folder);
  const ledger = adopted.includes(folder) ? updateLedger(workspace, folder, warn) : null;
  if (!ledger || isFound(ledger)) throw usageError(`${title} is not adopted`, "run `unstale start` first");
  const saved = savedEnvOf(workspace, folder);
  const isInBase = (name: string): boolean => Object.hasOwn(saved.base?.values ?? {}, name);
  const events: DirEvent[] = [];
  for (const name of names) {
    const event = eventToDrop(events.reduce(next, ledger), name, isInBase(name), title);
    if (event) events.push(event);
  }
  saveDirectoryEnv(folder, { ...saved, base: withoutNames(saved.base, names) });
  applyEvents(ledger, ...events);
  return folder;
}
