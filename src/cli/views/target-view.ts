// What `unstale why TARGET` shows of a target that `unstale make` has a record of.

import path from "node:path";
import { isSystemPath } from "../../observe/disk-scan.js";
import { FileComparison } from "../../recipes/compare.js";
import { ARGUMENTS_VARIABLE } from "../../recipes/expansion.js";
import { type FolderRecord, readRecord, recordedFolders, type TargetRecord } from "../../recipes/record.js";
import { escapeControls } from "../../system/text/terminal-escape.js";
import { shownPath, type Workspace } from "../../workspace/paths.js";

function history({ cause, inputs, isUnfinished }: TargetRecord): string {
  if (isUnfinished) return "its recipe did not finish";
  if (inputs.length === 0) return "not made under unstale yet, so only a change of its recipe is followed";
  return cause === null ? "last made by make's own rules" : `last remade because ${cause}`;
}

function details(workspace: Workspace, record: FolderRecord, target: TargetRecord): string[] {
  const shown = (file: string): string => shownPath(workspace, file);
  const files = target.inputs.flatMap((each) => each.files);
  const read = files.flatMap(({ path: file, aspect, state }) =>
    aspect === "content" && state ? [file] : [],
  );
  const ofSystem = read.filter(isSystemPath).length;
  const variables = target.inputs.flatMap((each) => Object.entries(each.variables));
  const names = (isSet: boolean): string[] =>
    variables.flatMap(([name, digest]) =>
      name !== ARGUMENTS_VARIABLE && isSet === (digest !== "") ? [name] : [],
    );
  const changes = new FileComparison(record).changesOf(target);
  const rows = {
    "changed since": [...new Set(changes.map((change) => `${shown(change.path)} ${change.how}`))],
    arguments: Object.keys(target.assigned),
    programs: target.inputs.flatMap(({ programs }) => Object.values(programs)).filter((file) => file !== ""),
    files: [
      ...read.filter((file) => !isSystemPath(file)).map(shown),
      ...(ofSystem ? [`${ofSystem} of the system`] : []),
    ],
    variables: names(true),
    "unset variables": names(false),
  };
  return Object.entries(rows).flatMap(([title, items]) =>
    items.length > 0 ? [`  ${title}: ${items.join(", ")}`] : [],
  );
}

/** `name` is a path from the current folder. Returns no lines if it is no target. */
export function explainTarget(workspace: Workspace, name: string): string[] {
  const file = path.resolve(name);
  const lines = recordedFolders(workspace).flatMap((folder) => {
    const record = readRecord(workspace, folder);
    const [, target] = [...record.targets].find(([each]) => path.resolve(folder, each) === file) ?? [];
    return target
      ? [`${shownPath(workspace, file)}: ${history(target)}`, ...details(workspace, record, target)]
      : [];
  });
  return lines.map(escapeControls);
}
