// The names that a workspace knows, for completions and for suggestions.

import { readCache, visibleEntries } from "../../cmake/formats/cmake-cache.js";
import { definitions } from "../../cmake/formats/user-options.js";
import type { Workspace } from "../../workspace/paths.js";
import { shortTitle, storedJobs } from "./job-view.js";
import { readValues, type WorkspaceValues } from "./stored-values.js";
import { rulesOf, trackedVariables } from "./variable-sources.js";

/** Returns every name that `why` accepts, except the numbers of jobs. */
export function explainable(workspace: Workspace, values: WorkspaceValues): string[] {
  const entries = values.ledgers.flatMap(({ folder }) => visibleEntries(readCache(folder) ?? new Map()));
  return [
    ...[...trackedVariables(workspace, values), ...entries].map(({ name }) => name),
    ...[...rulesOf(workspace, values), ...storedJobs(workspace)].map(shortTitle),
  ];
}

/** `operand` is a command's name and the placeholder of its value, as the table of commands has them. */
export async function namesFor(workspace: Workspace, operand: string): Promise<string[]> {
  switch (operand) {
    case "why name":
      return explainable(workspace, await readValues(workspace));
    case "log job":
      return storedJobs(workspace).flatMap((job) => [`${job.id}`, shortTitle(job)]);
    case "reset name":
      return (await readValues(workspace)).ledgers.flatMap(({ userOptions, defaults }) => [
        ...definitions(userOptions).map(({ name }) => name),
        ...Object.keys(defaults),
      ]);
    default:
      return [];
  }
}
