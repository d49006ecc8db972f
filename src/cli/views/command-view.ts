// What `unstale why FILE` shows of an output of a CMake build.

import path from "node:path";
import type { BuildPaths } from "../../cmake/build-dir/ledger.js";
import { BuildCommands } from "../../cmake/commands/build-commands.js";
import { Writers } from "../../cmake/commands/comparison.js";
import type { Directory } from "../../cmake/commands/directory.js";
import type { Command } from "../../cmake/commands/launched-rules.js";
import type { CommandRecord } from "../../cmake/commands/record-store.js";
import { findStaleness } from "../../cmake/commands/staleness.js";
import type { Config } from "../../config/config-types.js";
import { isSystemPath, MISSING } from "../../observe/disk-scan.js";
import { statOf } from "../../system/files.js";
import { escapeControls } from "../../system/text/terminal-escape.js";
import { shownPath, type Workspace } from "../../workspace/paths.js";

function history({ source, cause }: CommandRecord): string {
  if (source === "unfinished") return "its command did not finish";
  if (source === "listed")
    return "made without unstale, so only its rule's and the compiler's lists are followed";
  return cause === null ? "last made by the build tool's own rules" : `last remade because ${cause}`;
}

function details(directory: Directory, command: Command, record: CommandRecord): string[] {
  const { store, workspace } = directory;
  const shown = (file: string): string => shownPath(workspace, file);
  const contents = store
    .filesOf(record)
    .filter(({ aspect, state }) => aspect === "content" && state !== "folder");
  const pathsOf = (isMissing: boolean): string[] => {
    const paths = contents.flatMap((file) => ((file.state === MISSING) === isMissing ? [file.path] : []));
    const ofSystem = paths.filter(isSystemPath).length;
    return [
      ...paths.filter((file) => !isSystemPath(file)).map(shown),
      ...(ofSystem ? [`${ofSystem} of the system`] : []),
    ];
  };
  const { names, values } = store.surroundings.get(record.surroundings);
  const { changed } = findStaleness(directory, (_name, recorded) => recorded);
  const lists = {
    "changed since": (changed.get(command) ?? []).map(({ text }) => text),
    read: pathsOf(false),
    "looked for": pathsOf(true),
    wrote: Object.keys(record.outputs).map(shown),
  };
  const lines = {
    variables: Object.keys(values).join(", "),
    "unset variables": names.filter((name) => !(name in values)).join(", "),
    "never skipped": record.mustRun ?? "",
  };
  return [
    ...Object.entries(lists).flatMap(([title, items]) =>
      items.length > 0 ? [`  ${title}:`, ...items.map((item) => `    ${item}`)] : [],
    ),
    ...Object.entries(lines).flatMap(([title, text]) => (text === "" ? [] : [`  ${title}: ${text}`])),
  ];
}

/** `name` is a path from the current folder. Returns no lines unless a command with a record writes it. */
export function explainOutput(
  workspace: Workspace,
  dirs: readonly BuildPaths[],
  config: Config,
  name: string,
): string[] {
  const file = path.resolve(name);
  const lines = (statOf(file) ? dirs : []).flatMap((paths) => {
    const directory = new BuildCommands(workspace, paths, config).peekAtLogs();
    return new Writers(directory).of(file).flatMap((command) => {
      const record = directory.store.records.get(command.name);
      return record
        ? [`${shownPath(workspace, file)}: ${history(record)}`, ...details(directory, command, record)]
        : [];
    });
  });
  return lines.map(escapeControls);
}
