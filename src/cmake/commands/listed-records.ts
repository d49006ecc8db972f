// Records for the outputs whose commands we have not seen, such as the objects that a directory has when it is adopted.
// To compile those again would cost a whole build. So the rule's prerequisites and the compiler's list stand in.

import { digestOf, type Values } from "../../env/stored-value.js";
import { NO_FILES, rescanned } from "../../observe/file-record.js";
import { recordOutput } from "../../observe/outputs.js";
import { pathEffect } from "../../observe/path-lookups.js";
import { valueIn } from "../../system/environment.js";
import { entryAt, isWithin, statOf } from "../../system/files.js";
import { absolute } from "../build-dir/build-rules.js";
import { readDependencyLists } from "../build-dir/dependency-lists.js";
import { NinjaLog } from "../build-dir/ninja-log.js";
import { readRecord } from "../configure/last-configure.js";
import { holdsSources } from "../configure/leftovers/removable.js";
import { Writers } from "./comparison.js";
import { type Directory, newScan, storedValue, toolchainOf } from "./directory.js";
import type { Command } from "./launched-rules.js";

/**
 * A link or a custom command gets a record by running once more. That is not done to an output among the sources: a
 * project may ship it, so that its users need not have the generator.
 */
function runsForItsRecord(directory: Directory, { kind, key, outputs }: Command): boolean {
  if (key === null || !directory.isLaunching || kind === "compile") return false;
  const { folder, buildDir } = directory;
  const isOfBuild = (file: string): boolean => isWithin(folder, file) || isWithin(buildDir, file);
  return kind !== "custom" || (!holdsSources(directory) && outputs.every(isOfBuild));
}

/** Whether the build tool has made the output again without the launcher, as `make app/fast` does in a subfolder. */
function wasRemadeUnseen({ store, isLaunching }: Directory, command: Command, writers: Writers): boolean {
  const file = writers.real(command.outputs[0] ?? "");
  const record = store.records.get(command.name);
  if (!record || (statOf(file)?.mtimeMs ?? 0) <= record.endMs) return false;
  if (command.key === null || !isLaunching) return true;
  const known = record.outputs[file];
  const now = command.kind === "compile" && record.source !== "unfinished" && recordOutput(file, known);
  if (!now) return false;
  // A skipped compile touches its object, and the `PRE_LINK` step of a build number rewrites one.
  if (now.content !== known?.content) return writers.of(file).length === 1;
  if (now.statKey !== known.statKey)
    store.setRecord(command.name, {
      ...record,
      outputs: { ...record.outputs, [file]: { ...known, ...now } },
    });
  return false;
}

function surroundingsOfCompile(directory: Directory): number {
  const { store, environment } = directory;
  const { names, lookups } = toolchainOf(directory);
  const values: Values = {};
  for (const name of names) {
    const text = valueIn(environment.env, name);
    if (text !== null) values[name] = storedValue(environment, name, digestOf(name, text));
  }
  const found = pathEffect(lookups, environment.folders, newScan(directory));
  return store.surroundings.add({ names, values, lookups, found });
}

export function addListedRecords(directory: Directory): void {
  const { folder, store, commands } = directory;
  const writers = new Writers(directory);
  const { real } = writers;
  const unseen = [...commands.byName.values()].filter((command) => {
    const [first = ""] = command.outputs;
    if (command.kind === "aliases") return false;
    if (store.records.has(command.name)) return wasRemadeUnseen(directory, command, writers);
    return !runsForItsRecord(directory, command) && statOf(first) !== null;
  });
  if (unseen.length === 0) return;

  const [scan, lists, toolchain] = [newScan(directory), readDependencyLists(folder), toolchainOf(directory)];
  const log = commands.rules.isNinja ? new NinjaLog(folder) : null;
  const ofConfigure = new Set(readRecord(folder).good?.observations.filesWritten);
  const ofCompile = surroundingsOfCompile(directory);
  const ofOthers = store.surroundings.add({ names: [], values: {}, lookups: [], found: {} });
  // An installer dates a file back, but cannot set its ctime. CMake moves the ctime of a file that it leaves as it is.
  const arrivalMs = (file: string): number => {
    const isGenerated = ofConfigure.has(file) || (!holdsSources(directory) && isWithin(folder, real(file)));
    const stat = scan.statOf(file);
    return isGenerated
      ? (stat?.mtimeMs ?? 0)
      : Math.max(stat?.ctimeMs ?? Infinity, entryAt(file)?.ctimeMs ?? 0);
  };
  const described = new Map<string, { arrivedMs: number; numberWith: number[] }>();
  const numberOf = (path: string, builtMs: number): number => {
    const known = described.get(path) ?? { arrivedMs: arrivalMs(path), numberWith: [] };
    described.set(path, known);
    const races = Number(known.arrivedMs > builtMs);
    const blank = {
      path,
      aspect: "content" as const,
      state: "",
      statKey: "",
      reasons: [],
      written: false,
      races,
    };
    known.numberWith[races] ??= store.addFile(rescanned(blank, NO_FILES.reasons, scan), []);
    return known.numberWith[races];
  };

  for (const command of unseen) {
    const { name, kind } = command;
    const file = real(command.outputs[0] ?? "");
    const [builtMs, output, listed] = [statOf(file)?.mtimeMs ?? 0, recordOutput(file), lists.get(name) ?? []];
    const inputs = [
      ...command.inputs.filter((input) => scan.typeOf(input) === "file"),
      ...listed.map((each) => absolute(folder, each)),
      ...(kind === "custom" ? [] : toolchain.files),
    ];
    const hasRunThisText = !log || log.loggedHash(name) === log.hashOf(command, command.commands[0] ?? "");
    store.setRecord(name, {
      source: "listed",
      text: hasRunThisText ? command.text : "",
      line: "",
      surroundings: kind === "custom" ? ofOthers : ofCompile,
      // Only an object's date tells when its command ran. Another command may leave its output as it is.
      inputs: store.addInputs(
        [...new Set(inputs)].map((input) => numberOf(input, kind === "custom" ? Infinity : builtMs)),
      ),
      listed: store.addListed(listed),
      outputs:
        output && kind === "compile" ? { [file]: { ...output, isCreated: false, isDeclared: true } } : {},
      aliases: [],
      wrote: [],
      endMs: builtMs,
      mustRun: "it has not been observed",
      cause: null,
    });
  }
}
