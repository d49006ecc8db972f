// The last step of the gate: it gives the build's commands their variables, has the stale ones run, and says why.

import path from "node:path";
import type { RuleContext } from "../../engine/rule.js";
import { ownershipOf } from "../../observe/outputs.js";
import type { Environment } from "../../system/environment.js";
import { attempt } from "../../system/failure.js";
import { entryAt, pathResolver } from "../../system/files.js";
import { shortList } from "../../system/text/short-list.js";
import { fitsAmongKept, keepCopies } from "../../workspace/kept-files.js";
import { shownPath } from "../../workspace/paths.js";
import type { BuildCommands } from "../commands/build-commands.js";
import type { Directory } from "../commands/directory.js";
import type { Command } from "../commands/launched-rules.js";
import { keptVariables, writeKeptVariables } from "../commands/launcher-files.js";
import type { Need } from "../commands/staleness.js";
import { removeFastCheck } from "../gate/fast-check-script.js";
import { parentOf } from "../gate/superbuild/inner-dirs.js";
import type { Inspection } from "./inspect.js";

/** What the launcher sets, or with null unsets. */
export function keptFor(
  { ledger, configureEnv }: Inspection,
  context: RuleContext,
): Record<string, string | null> {
  const kept = keptVariables(context.environment.requested, configureEnv.effective);
  const step = parentOf(ledger.folder);
  // What an external project's configure step does to the environment is not meant for its build.
  const isOfStep = ([name, value]: [string, string | null]): boolean =>
    step !== null &&
    (value === null || name in step.env || step.additions.some((word) => word.startsWith(`${name}=`)));
  return Object.fromEntries(Object.entries(kept).filter((entry) => !isOfStep(entry)));
}

export function commandEnvironment(inspection: Inspection, context: RuleContext): Environment {
  const changed = Object.entries({ ...context.environment.requested, ...keptFor(inspection, context) });
  return Object.fromEntries(changed.filter((entry): entry is [string, string] => entry[1] !== null));
}

function causeOf(need: Need, { workspace }: Directory): string {
  switch (need.kind) {
    case "changed":
      return shortList(need.changes.map(({ text }) => text));
    case "unfinished":
      return "its last run did not finish";
    case "unseen":
      return "it had not been observed yet";
    case "follows":
      return `${shownPath(workspace, need.file)} was rewritten in the same build`;
  }
}

/** Make and Ninja would have left these outputs alone, so somebody's edits of them must not be lost. */
function keepEditedOutputs({ store, folder }: Directory, marked: readonly [Command, Need][]): string | null {
  const real = pathResolver();
  const files = marked.flatMap(([{ name, kind, outputs }, need]) => {
    const recorded = store.records.get(name)?.outputs ?? {};
    const mayBeEdited = (file: string): boolean =>
      (entryAt(file)?.size ?? 0) > 0 && /edited|unknown/.test(ownershipOf(file, recorded[file] ?? null));
    const counts = kind === "custom" && need.kind !== "unfinished";
    return counts ? [...new Set([...outputs.map(real), ...Object.keys(recorded)])].filter(mayBeEdited) : [];
  });
  const named = files
    .filter((file) => entryAt(file)?.isFile())
    .map((file) => ({ file, name: path.relative(folder, file) }));
  return named.length > 0 && fitsAmongKept(named.map(({ file }) => file))
    ? attempt(() => keepCopies(named))
    : null;
}

/** One line for the commands that the build runs though the build tool would not, or null. */
function describeAdded(marked: readonly [Command, Need][], directory: Directory): string | null {
  const stale = marked.filter(([, { kind }]) => kind === "changed" || kind === "unfinished");
  const added = [...stale, ...marked.filter(([, { kind }]) => kind === "unseen")];
  const outputs = added.map(([{ outputs }]) => path.relative(directory.folder, outputs[0] ?? ""));
  if (added.length === 0) return null;
  const remaking = `remaking ${shortList(outputs, { most: 1 })}`;
  if (stale.length === 0) return `${remaking}, only this time, to see which files are read`;
  const causes = stale.flatMap(([, need]) =>
    need.kind === "changed" ? need.changes.map(({ text }) => text) : causeOf(need, directory),
  );
  return `${remaking}, since ${shortList([...new Set(causes)], { most: 2 })}`;
}

export function markStaleCommands(
  commands: BuildCommands,
  inspection: Inspection,
  context: RuleContext,
  say: (message: string) => void,
): void {
  const { directory } = commands;
  const { folder, workspace, store } = directory;
  if (writeKeptVariables(folder, workspace, keptFor(inspection, context))) removeFastCheck(folder);
  const needs = commands.markStale({ keepsUnset: context.environment.source !== "request" });
  // A cause stays until its command has run, and Ninja passes the gate twice, so each is told only when it is new.
  const marked = [...needs].filter(([{ name }, need]) => store.causes.get(name) !== causeOf(need, directory));
  for (const [{ name }, need] of marked) store.setCause(name, causeOf(need, directory));
  const names = new Set([...needs.keys()].map(({ name }) => name));
  for (const name of store.causes.keys()) if (!names.has(name)) store.setCause(name, null);

  const added = describeAdded(marked, directory);
  if (added) say(added);
  const place = keepEditedOutputs(directory, marked);
  if (place)
    say(
      `the custom commands that run again may overwrite edits of yours, so their outputs are kept in ${place}`,
    );
}
