// `unstale vars`: the cache variables that differ from their defaults, and dropping a choice.

import { findBuildDirs } from "../../cmake/adopt/discovery.js";
import type { Modified } from "../../cmake/adopt/variable-origins.js";
import { cacheFile } from "../../cmake/formats/cmake-cache.js";
import { findWorkspace } from "../../session/find-root.js";
import { ownEnvironment } from "../../system/environment.js";
import { usageError } from "../../system/failure.js";
import { isWithin, realPath, statOf } from "../../system/files.js";
import { shownValue } from "../../system/text/secret.js";
import { escapeControls, safeJson, sanitizeOutput } from "../../system/text/terminal-escape.js";
import { adoptedFolders } from "../../workspace/adopted-dirs.js";
import { shownPath, type Workspace } from "../../workspace/paths.js";
import { ask } from "../client/send-request.js";
import { print, reportFailures, say } from "../terminal/output.js";
import { printTable } from "../terminal/table.js";
import { isTerminal, painted } from "../terminal/text-layout.js";
import { type ExportFormat, exportUserOptions } from "../views/export-options.js";
import { inspect } from "../views/inspect-build-dir.js";

export interface VarsFlags {
  json: boolean;
  all: boolean;
  export?: ExportFormat;
}

const ORDER: readonly Modified["origin"][] = ["user", "environment", "unused", "derived"];

/** The one that the user stands in, or the only one. */
function impliedFolder(workspace: Workspace): string {
  const cwd = realPath(".");
  const adopted = (adoptedFolders(workspace) ?? []).filter((folder) => statOf(cacheFile(folder)));
  const found = findBuildDirs(workspace.root, cwd);
  const around = [...adopted, ...found].find((folder) => isWithin(folder, cwd));
  const [only, ...more] = adopted.length > 0 ? adopted : found;
  if (around !== undefined) return around;
  if (only === undefined)
    throw usageError("there is no build directory here", "name one, or run `unstale start`");
  if (more.length === 0) return only;
  const names = [only, ...more].map((folder) => shownPath(workspace, folder));
  throw usageError(
    `there are several build directories (${names.join(", ")})`,
    "run this in one, or give it with -C",
  );
}

function originText(variable: Modified): string {
  if (variable.origin === "environment") return `environment (${variable.variable})`;
  return variable.origin;
}

function printVariables(variables: readonly Modified[], all: boolean, title: string): void {
  const listed = variables
    .filter(({ origin }) => all || origin !== "derived")
    .sort((a, b) => ORDER.indexOf(a.origin) - ORDER.indexOf(b.origin));
  const cell = (value: string | null): string => (value === null ? "-" : value === "" ? '""' : value);
  if (listed.length > 0) {
    printTable(
      ["NAME", "VALUE", "DEFAULT", "ORIGIN"],
      listed.map((variable) => [
        variable.name,
        cell(variable.value),
        cell(variable.default),
        originText(variable),
      ]),
      { elastic: [1, 2], whole: "--json shows whole values" },
    );
  }
  for (const variable of listed) {
    if (variable.origin !== "unused" || variable.suggestion === null) continue;
    print(`${escapeControls(`Nothing reads ${variable.name}; did you mean ${variable.suggestion}?`)}\n`);
  }
  const folded = variables.length - listed.length;
  if (folded > 0)
    print(
      `${painted("dim", `${folded} derived from ${listed.length > 0 ? "these" : "elsewhere"}; --all lists them`)}\n`,
    );
  if (variables.length === 0) print(`${escapeControls(`Every variable in ${title} has its default.`)}\n`);
}

export async function run(here: Workspace, buildDir: string | null, flags: VarsFlags): Promise<number> {
  const folder = buildDir === null ? impliedFolder(here) : realPath(buildDir);
  if (!statOf(cacheFile(folder)))
    throw usageError(`${buildDir} has no CMakeCache.txt`, "name a configured build directory");
  const workspace = buildDir === null ? here : findWorkspace(folder);
  const { variables, unknownDefaults, neededOptions, ledger, values } = await inspect(workspace, folder);

  if (flags.export) {
    const { text, notes } = exportUserOptions(flags.export, ledger, variables, values);
    print(isTerminal() ? sanitizeOutput(text) : text);
    for (const note of notes) say(note);
    return 0;
  }
  const shown = variables.map((variable) => {
    const hide = (value: string): string => shownValue(variable.name, value);
    return {
      ...variable,
      value: hide(variable.value),
      default: variable.default === null ? null : hide(variable.default),
    };
  });
  if (flags.json) print(`${safeJson({ buildDir: folder, variables: shown }, 2)}\n`);
  else printVariables(shown, flags.all, shownPath(workspace, folder));
  const stops = "a configure with no options fails or would download something";
  if (neededOptions.length > 0)
    say(`${stops}, so the defaults after that point were found with your ${neededOptions.join(", ")}`);
  if (unknownDefaults.length > 0)
    say(`${stops}, so the defaults of ${unknownDefaults.join(", ")} are not known`);
  return 0;
}

export async function reset(workspace: Workspace, names: string[]): Promise<number> {
  const request = {
    kind: "reset",
    env: ownEnvironment(),
    buildDir: impliedFolder(workspace),
    names,
  } as const;
  return reportFailures((await ask(workspace, request)).failures);
}
