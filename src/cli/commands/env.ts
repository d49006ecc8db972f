// `unstale env`: the tracked variables, each with its value and who reads it.

import { storedDamage } from "../../engine/history.js";
import { formatFailure } from "../../system/failure.js";
import { escapeControls } from "../../system/text/terminal-escape.js";
import { adoptedFolders } from "../../workspace/adopted-dirs.js";
import { requireAccess } from "../../workspace/ownership.js";
import type { Workspace } from "../../workspace/paths.js";
import { printParagraphs, say } from "../terminal/output.js";
import { tableLines } from "../terminal/table.js";
import { painted, wrapped } from "../terminal/text-layout.js";
import { readValues, shown, type Values } from "../views/stored-values.js";
import {
  describeSource,
  resetCommand,
  type TrackedVariable,
  trackedVariables,
} from "../views/variable-sources.js";

function isReadByProject({ readers }: TrackedVariable): boolean {
  return readers[0]?.by === "project";
}

/** The first reader, and how many more places of the project read it. */
function readBy({ readers: [first, ...others] }: TrackedVariable): string {
  const more = others.filter(({ by }) => by === "project").length;
  return `${first?.place ?? ""}${more > 0 ? ` (+${more})` : ""}`;
}

function setTable(variables: readonly TrackedVariable[]): string[] {
  const rows = variables.flatMap((variable) => {
    const { name, sources } = variable;
    return sources.slice(0, 1).map(({ value }) => [name, shown(name, value), readBy(variable)]);
  });
  const options = { elastic: [1], whole: "`unstale why NAME` gives a value in full." };
  return rows.length === 0 ? [] : tableLines(["SET", "VALUE", "READ BY"], rows, options);
}

function unsetTable(heading: string, variables: readonly TrackedVariable[]): string[] {
  const rows = variables.map((variable) => [variable.name, readBy(variable)]);
  return rows.length === 0 ? [] : tableLines(["UNSET", heading], rows, { elastic: [] });
}

/** Explains each value that does not come from the shell, since it could surprise the user. */
function notes(workspace: Workspace, values: Values, { name, sources }: TrackedVariable): string[] {
  return sources.flatMap((source, index) => {
    const isUsual = source.kind === "snapshot" || (source.kind === "build" && values.ledgers.length < 2);
    if (isUsual || ((source.kind === "file" || source.kind === "base") && index > 0)) return [];
    const note = wrapped(`${name} is `, escapeControls(describeSource(workspace, name, source)));
    if (source.kind !== "default" && source.kind !== "base") return note;
    return [
      ...note,
      `  ${painted("dim", "to drop that:")} ${escapeControls(resetCommand(values, source.ledger, name))}`,
    ];
  });
}

export async function run(workspace: Workspace): Promise<number> {
  requireAccess(workspace);
  for (const message of storedDamage(workspace)) say(`warning: ${message}`);
  const values = await readValues(workspace);
  const all = trackedVariables(workspace, values);
  for (const failure of values.failures) say(`warning: ${formatFailure(failure)}`);
  if (all.length === 0) {
    const started = adoptedFolders(workspace) !== null;
    say(`no variable is tracked${started ? "" : " yet; `unstale start` learns which ones count"}`);
  }
  const variables = [...all.filter(isReadByProject), ...all.filter((variable) => !isReadByProject(variable))];
  const unset = variables.filter(({ sources }) => sources.length === 0);
  printParagraphs(
    setTable(variables),
    variables.flatMap((variable) => notes(workspace, values, variable)),
    unsetTable("READ BY THE PROJECT", unset.filter(isReadByProject)),
    unsetTable(
      "READ BY CMAKE OR ITS TOOLS",
      unset.filter((variable) => !isReadByProject(variable)),
    ),
  );
  return 0;
}
