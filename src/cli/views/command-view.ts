// What `unstale why FILE` and `unstale status` show of the outputs of a CMake build.

import path from "node:path";
import type { BuildPaths } from "../../cmake/build-dir/ledger.js";
import { BuildCommands } from "../../cmake/commands/build-commands.js";
import { Writers } from "../../cmake/commands/comparison.js";
import type { Directory } from "../../cmake/commands/directory.js";
import type { Command } from "../../cmake/commands/launched-rules.js";
import type { CommandRecord } from "../../cmake/commands/record-store.js";
import { findStaleness } from "../../cmake/commands/staleness.js";
import { unfinishedCommands } from "../../cmake/commands/unfinished.js";
import type { Config } from "../../config/config-types.js";
import { MISSING } from "../../observe/disk-scan.js";
import { statOf } from "../../system/files.js";
import { shortList } from "../../system/text/short-list.js";
import { escapeControls } from "../../system/text/terminal-escape.js";
import { shownPath, type Workspace } from "../../workspace/paths.js";
import { detailLines, shownPaths } from "./record-view.js";

function history({ source, cause }: CommandRecord): string {
  if (source === "unfinished") return "its command did not finish";
  if (source === "listed")
    return "made without unstale, so only its rule's and the compiler's lists are followed";
  return cause === null ? "last made by the build tool's own rules" : `last remade because ${cause}`;
}

function details(directory: Directory, command: Command, record: CommandRecord, all: boolean): string[] {
  const { store, workspace } = directory;
  const shown = (file: string): string => shownPath(workspace, file);
  const contents = store
    .filesOf(record)
    .filter(({ aspect, state }) => aspect === "content" && state !== "folder");
  const pathsOf = (isMissing: boolean): string[] => {
    const paths = contents.flatMap((file) => ((file.state === MISSING) === isMissing ? [file.path] : []));
    return shownPaths(workspace, paths, all);
  };
  const { names, values } = store.surroundings.get(record.surroundings);
  const { changed } = findStaleness(directory, (_name, recorded) => recorded);
  const lists = {
    "changed since": (changed.get(command) ?? []).map(({ text }) => text),
    read: pathsOf(false),
    "looked for": pathsOf(true),
    wrote: Object.keys(record.outputs).map(shown),
  };
  const words = {
    variables: Object.keys(values),
    "unset variables": names.filter((name) => !(name in values)),
    "never skipped": record.mustRun === null ? [] : [record.mustRun],
  };
  return detailLines({ lists, words }, all);
}

/** `name` is a path from the current folder. Returns no lines unless a command with a record writes it. */
export function explainOutput(
  workspace: Workspace,
  dirs: readonly BuildPaths[],
  config: Config,
  name: string,
  all: boolean,
): string[] {
  const file = path.resolve(name);
  const lines = (statOf(file) ? dirs : []).flatMap((paths) => {
    const directory = new BuildCommands(workspace, paths, config).peekAtLogs();
    return new Writers(directory).of(file).flatMap((command) => {
      const record = directory.store.records.get(command.name);
      return record
        ? [`${shownPath(workspace, file)}: ${history(record)}`, ...details(directory, command, record, all)]
        : [];
    });
  });
  return lines.map(escapeControls);
}

function firstOutputs(commands: readonly Command[], folder: string): string {
  return shortList(
    commands.map(({ outputs }) => path.relative(folder, outputs[0] ?? "")),
    { most: 1 },
  );
}

/**
 * Describes the outputs whose command failed, and those that were made from something that has changed since. Each is
 * null if there are none. No build is asking, so the variables count as they were.
 */
export function staleOutputs(
  workspace: Workspace,
  paths: BuildPaths,
  config: Config,
): { failed: string | null; changed: string | null } {
  const directory = new BuildCommands(workspace, paths, config).peekAtLogs();
  const unfinished = unfinishedCommands(directory);
  const changes = [...findStaleness(directory, (_name, recorded) => recorded).changed].filter(
    ([command]) => !unfinished.includes(command),
  );
  const causes = new Set(changes.flatMap(([, ofCommand]) => ofCommand.map(({ text }) => text)));
  const outputs = firstOutputs(
    changes.map(([command]) => command),
    paths.folder,
  );
  return {
    failed:
      unfinished.length > 0
        ? `the last build could not make ${firstOutputs(unfinished, paths.folder)}`
        : null,
    changed: changes.length > 0 ? `${outputs}, since ${shortList([...causes], { most: 2 })}` : null,
  };
}
