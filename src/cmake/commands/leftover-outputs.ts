// What commands have written, and a build in an empty directory would not write any more.

import { isOurs } from "../../observe/outputs.js";
import { entryAt, pathResolver, resolved, statOf } from "../../system/files.js";
import { holdsSources } from "../configure/leftovers/removable.js";
import type { Directory } from "./directory.js";

/**
 * Each leftover -> whether we saw it being created. An undeclared output stays for as long as its rule does, since a
 * command may keep what an earlier run has made without looking at it.
 */
export function leftoverOutputs(directory: Directory): Map<string, boolean> {
  const { store, commands } = directory;
  const { byName, outputs: declared } = commands.rules;
  const outdated = [...store.records].filter(([name, { text }]) => commands.byName.get(name)?.text !== text);
  // Every build system has some rule, so without one these could not be read.
  if (outdated.length === 0 || commands.rules.needs.size === 0) return new Map();

  const needed = new Set([...declared].map(pathResolver()));
  for (const [name, { outputs }] of store.records)
    for (const [file, { isDeclared }] of byName.has(name) ? Object.entries(outputs) : [])
      if (!isDeclared) needed.add(file);
  const leftovers = new Map<string, boolean>();
  for (const [, { outputs, aliases }] of outdated) {
    for (const [file, output] of Object.entries(outputs)) {
      // Among the sources, a file that a rule has overwritten came with the project.
      const mayGo = !needed.has(file) && (output.isCreated || !holdsSources(directory));
      if (mayGo && isOurs(file, output)) leftovers.set(file, output.isCreated);
    }
    for (const file of aliases)
      if (!needed.has(file) && entryAt(file)?.isSymbolicLink() && (resolved(file) ?? "") in outputs)
        leftovers.set(file, false);
  }
  return leftovers;
}

/** The record of an object stays with the object, so that a target which comes back needs only a link. */
export function dropRecordsWithoutRule({ store, commands, folder }: Directory): void {
  if (commands.rules.needs.size === 0) return;
  for (const [name, { listed }] of store.records) {
    const isObject = (): boolean =>
      listed.some((list) => store.lists.get(list).length > 0) && statOf(`${folder}/${name}`) !== null;
    if (!commands.rules.byName.has(name) && !isObject()) store.setRecord(name, null);
  }
}
