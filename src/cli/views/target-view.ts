// What `unstale why TARGET` shows of a target that `unstale make` has a record of.

import path from "node:path";
import { Records } from "../../make/records/records.js";
import { actionsOf, type TargetRecord } from "../../make/records/target-record.js";
import { DiskScan } from "../../observe/disk-scan.js";
import { Present } from "../../record/action-record.js";
import { changes } from "../../record/changes.js";
import { escapeControls } from "../../system/text/terminal-escape.js";
import { shownPath, type Workspace } from "../../workspace/paths.js";
import { detailLines, shownPaths } from "./record-view.js";

function history({ cause, own, shared, isUnfinished }: TargetRecord): string {
  if (isUnfinished) return "its recipe did not finish";
  if (own.files.files.length + shared.files.files.length === 0)
    return "not made under unstale yet, so only a change of its recipe is followed";
  return cause === null ? "last made by make's own rules" : `last remade because ${cause}`;
}

function details(workspace: Workspace, target: TargetRecord, all: boolean): string[] {
  const shown = (file: string): string => shownPath(workspace, file);
  const files = actionsOf(target).flatMap((each) => each.files.files);
  const read = files.flatMap(({ path: file, aspect, state }) =>
    aspect === "content" && state ? [file] : [],
  );
  const { names, values, found } = target.shared;
  const present = new Present(new DiskScan());
  const changed = actionsOf(target).flatMap((action) =>
    changes(action, { ...action, files: present.filesOf(action.files) }, { shown }),
  );
  const lists = {
    "changed since": changed.map(({ text }) => text),
    programs: Object.values(found).flatMap((places) => places.at(-1) ?? []),
    read: shownPaths(workspace, read, all),
  };
  const words = {
    given: Object.keys(target.maker.given),
    variables: Object.keys(values),
    "unset variables": names.filter((name) => !(name in values)),
  };
  return detailLines({ lists, words }, all);
}

/** `name` is a path from the current folder. Returns no lines if it is no target. */
export function explainTarget(workspace: Workspace, name: string, all: boolean): string[] {
  const file = path.resolve(name);
  const records = new Records(workspace);
  const lines = [...records.forwardersOf(file), records.get(file)].flatMap((target) =>
    target ? [`${shownPath(workspace, file)}: ${history(target)}`, ...details(workspace, target, all)] : [],
  );
  return lines.map(escapeControls);
}
