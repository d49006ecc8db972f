// What `unstale why` tells about one variable, of the environment or of a cache.

import type { Ledger } from "../../cmake/build-dir/ledger.js";
import { presetEntryNames } from "../../cmake/configure/environment/directory-env.js";
import { entriesInitialisedBy, maskingOptions } from "../../cmake/configure/inputs/env-overrides.js";
import { latestResult, readRecord } from "../../cmake/configure/last-configure.js";
import { COMMAND_LINE_HELP, type Entry } from "../../cmake/formats/cmake-cache.js";
import { definitions } from "../../cmake/formats/user-options.js";
import type { Assignment, Observations } from "../../cmake/reads/observations.js";
import { BUILD_TIME, track } from "../../env/tracked-variables.js";
import { HIDDEN } from "../../system/text/secret.js";
import { escapeControls } from "../../system/text/terminal-escape.js";
import { CONFIG_FILE, shownPath, type Workspace } from "../../workspace/paths.js";
import { field, painted, wrapped } from "../terminal/text-layout.js";
import { shown, type WorkspaceValues } from "./stored-values.js";
import { describeOrigin, dropCommands, resetCommand, type TrackedVariable } from "./variable-sources.js";

const ASSIGNMENTS: Readonly<Record<Assignment["how"], { label: string; remark: string }>> = {
  declared: { label: "  declared", remark: "" },
  found: { label: "  found", remark: ", by a search or a check" },
  forced: { label: "  forced", remark: "" },
  set: { label: "  set", remark: ", as a normal variable that hides the entry" },
};

function heading(name: string, what: string): string[] {
  return wrapped("", `${painted("bold", escapeControls(name))}: ${escapeControls(what)}`);
}

function observationsOf({ folder }: Ledger): Observations | null {
  return latestResult(readRecord(folder))?.observations ?? null;
}

export function explainVariable(
  workspace: Workspace,
  values: WorkspaceValues,
  variable: TrackedVariable,
): string[] {
  const { name, readers, origins } = variable;
  const masked = values.ledgers.flatMap((ledger) => {
    const observations = observationsOf(ledger);
    const options = observations && origins.length > 0 ? maskingOptions(name, ledger, observations) : [];
    return options.flatMap((option) => [
      ...field("  masked", [`by your option ${option} in ${shownPath(workspace, ledger.folder)}`], "yellow"),
      ...field("  to drop", [resetCommand(values, ledger, option)]),
    ]);
  });
  const settings = origins.flatMap((origin, index) => [
    ...field(index === 0 ? "  value" : "  or", [describeOrigin(workspace, name, origin)]),
    ...field("  to drop", dropCommands(values, name, origin)),
  ]);
  const places = readers.map(({ place, by }) => (by === "module" ? `${place}, a module of CMake` : place));
  return [
    ...heading(name, "a tracked environment variable"),
    ...(origins.length > 0 ? settings : field("  value", ["unset"])),
    ...field("  read by", places),
    ...masked,
  ];
}

/**
 * Explains a variable that is untracked on purpose, or is tracked in a special way. Returns no lines for any
 * other.
 */
export function explainUntracked({ config }: WorkspaceValues, name: string): string[] {
  if (name === "PATH") return heading(name, "counts only where it changes what a configure finds");
  if (BUILD_TIME.includes(name)) return heading(name, "never tracked, since it differs between equal builds");
  if (track([name], config.env.ignore).names.length > 0) return [];
  return heading(name, `not tracked, and keeps its value, since [env] ignore in ${CONFIG_FILE} lists it`);
}

/** Describes the option that gives the entry its value or, if there is none, what else may have set it. */
function entryOrigin(
  values: WorkspaceValues,
  ledger: Ledger,
  name: string,
  observations: Observations | null,
): string[] {
  const option = definitions(ledger.userOptions).find((definition) => definition.name === name);
  if (option) {
    return [
      ...field("  chosen", [`by you, as ${shown(name, option.value)}`]),
      ...field("  to drop", [resetCommand(values, ledger, name)]),
    ];
  }
  if (presetEntryNames(ledger).includes(name)) {
    return field("  chosen", [`by the preset ${ledger.preset}`]);
  }
  if (ledger.unclassifiedEntries.includes(name))
    return field("  chosen", ["perhaps by you; the next configure tells"]);
  const scripts = ledger.userOptions.flatMap((each) =>
    each.kind === "script" ? [`perhaps by -C ${each.file}`] : [],
  );
  const configured = new Map(Object.entries(readRecord(ledger.folder).good?.inputs.values ?? {}));
  const variables = Object.keys(observations?.variables ?? {})
    .filter((variable) => observations && entriesInitialisedBy(variable, observations).includes(name))
    .map((variable) => {
      const value = configured.get(variable);
      const then = value === undefined ? "unset" : value.text === null ? HIDDEN : shown(variable, value.text);
      return `$ENV{${variable}}, ${then} at the last configure`;
    });
  return [...field("  chosen", scripts), ...field("  follows", variables)];
}

export function explainEntry(
  workspace: Workspace,
  values: WorkspaceValues,
  ledger: Ledger,
  entry: Entry,
): string[] {
  const { name, type, value, help } = entry;
  const observations = observationsOf(ledger);
  const assignments = Object.entries(observations?.entries ?? {}).find(([key]) => key === name)?.[1] ?? [];
  const places = Object.entries(ASSIGNMENTS).flatMap(([how, { label, remark }]) => {
    const ofKind = assignments.filter((assignment) => assignment.how === how);
    return field(label, [...new Set(ofKind.map(({ at }) => `${shownPath(workspace, at)}${remark}`))]);
  });
  const nowhere = observations?.mentioned.includes(name)
    ? "nowhere, but the project reads it"
    : "in no listfile";
  return [
    ...heading(name, `a cache variable of ${shownPath(workspace, ledger.folder)}`),
    ...field("  value", [`${shown(name, value)} (${type})`]),
    ...field("  help", help === "" || help === COMMAND_LINE_HELP ? [] : [help.replace(/\s+/g, " ")]),
    ...(places.length > 0 ? places : field("  declared", observations ? [nowhere] : [])),
    ...entryOrigin(values, ledger, name, observations),
  ];
}
