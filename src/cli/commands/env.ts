// `unstale env`: the tracked variables, each with its value and who reads it.

import { storedDamage } from "../../engine/history.js";
import { formatFailure } from "../../system/failure.js";
import { isBuiltinVariable } from "../../system/known-variables.js";
import { escapeControls } from "../../system/text/terminal-escape.js";
import { adoptedFolders } from "../../workspace/adopted-dirs.js";
import { requireAccess } from "../../workspace/ownership.js";
import type { Workspace } from "../../workspace/paths.js";
import { printParagraphs, say } from "../terminal/output.js";
import { tableLines } from "../terminal/table.js";
import { painted, wrapped } from "../terminal/text-layout.js";
import { readValues, shown, type WorkspaceValues } from "../views/stored-values.js";
import {
  describeOrigin,
  dropCommands,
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
    const { name, origins } = variable;
    return origins.slice(0, 1).map(({ value }) => [name, shown(name, value), readBy(variable)]);
  });
  const options = { elastic: [1], whole: "`unstale why NAME` gives a value in full." };
  return rows.length === 0 ? [] : tableLines(["SET", "VALUE", "READ BY"], rows, options);
}

function unsetTable(heading: string, variables: readonly TrackedVariable[]): string[] {
  const rows = variables.map((variable) => [variable.name, readBy(variable)]);
  return rows.length === 0 ? [] : tableLines(["UNSET", heading], rows, { elastic: [] });
}

/** Explains each value that does not come from the shell, since it could surprise the user. */
function notes(workspace: Workspace, values: WorkspaceValues, { name, origins }: TrackedVariable): string[] {
  return origins.flatMap((each, index) => {
    const { origin } = each;
    const isUsual = origin === "snapshot" || (origin === "last request" && values.ledgers.length < 2);
    if (isUsual || ((origin === "env file" || origin === "base") && index > 0)) return [];
    return [
      ...wrapped(`${name} is `, escapeControls(describeOrigin(workspace, name, each))),
      ...dropCommands(values, name, each).map(
        (command) => `  ${painted("dim", "to drop that:")} ${escapeControls(command)}`,
      ),
    ];
  });
}

/** Compilers, linkers and interpreters ask for about a hundred variables that hardly anybody sets. */
function isObscure({ name, readers }: TrackedVariable): boolean {
  return readers.every(({ by }) => by === "tool") && !isBuiltinVariable(name);
}

function countLines(count: number): string[] {
  const text = `Tools read ${count} more, unset too; \`unstale why NAME\` explains each.`;
  return count === 0 ? [] : wrapped("", text);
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
  const unset = variables.filter(({ origins }) => origins.length === 0);
  printParagraphs(
    setTable(variables),
    variables.flatMap((variable) => notes(workspace, values, variable)),
    unsetTable("READ BY THE PROJECT", unset.filter(isReadByProject)),
    unsetTable(
      "READ BY CMAKE OR ITS TOOLS",
      unset.filter((variable) => !isReadByProject(variable) && !isObscure(variable)),
    ),
    countLines(unset.filter(isObscure).length),
  );
  return 0;
}
