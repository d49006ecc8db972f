// The changes on disk since a configure, each worded with its path and the line that asked.

import { statOf } from "../../system/files.js";
import { shownPath, type Workspace } from "../../workspace/paths.js";
import { lastSavedByCMake } from "../build-dir/layout.js";
import { type CheckInputs, changedCheckInputs } from "../checks/check-inputs.js";
import type { ConfigureEnv } from "../inputs/configure-env.js";
import type { Change } from "../inputs/configure-inputs.js";
import type { Observations } from "../trace/observations.js";
import { type DiskDifference, type DiskRecord, diskDifferences, SELF_CHANGING } from "./disk-record.js";
import { isWithinAny } from "./disk-view.js";
import { describeGit } from "./git-commands.js";
import type { Question } from "./questions.js";
import { exclusionsOf } from "./scan-context.js";

export interface Configured {
  observations: Observations;
  /** Missing from a record that an older version wrote. */
  disk?: DiskRecord;
  /** Null if the cache of checks is off, and missing from an older record. */
  checks?: CheckInputs | null;
}

const HOW: Readonly<Record<DiskDifference["how"], string>> = {
  appeared: "appeared",
  changed: "changed",
  vanished: "is gone",
};
const ASKED: Readonly<Record<Question["kind"], string>> = {
  exists: "tested",
  mode: "tested",
  link: "resolved",
  time: "tested",
  content: "read",
  tree: "copied",
  program: "run",
  glob: "globbed",
  search: "searched for",
  "pkg-config": "asked of pkg-config",
  check: "checked",
  git: "run",
};

function reason(text: string): Change[] {
  return [{ kind: "disk", name: text, text }];
}

function describe({ path, how, question }: DiskDifference, workspace: Workspace): Change {
  const verb = question.kind === "search" && question.search.result === null ? "run" : ASKED[question.kind];
  const place = question.at === "" ? `${verb} by CMake` : `${verb} at ${shownPath(workspace, question.at)}`;
  return question.kind === "git"
    ? {
        kind: "disk",
        name: describeGit(question),
        text: `\`${describeGit(question)}\` prints something else (${place})`,
      }
    : { kind: "disk", name: path, text: `${shownPath(workspace, path)} ${HOW[how]} (${place})` };
}

function checkDifferences({ checks, observations }: Configured, record: DiskRecord): DiskDifference[] {
  const excludes = exclusionsOf(record.context, observations.disk?.buildOutputs ?? []);
  return (checks ? changedCheckInputs(withoutIgnored(checks, record.context.ignored)) : [])
    .filter(({ path }) => !excludes(path))
    .map(({ path, how, variable }) => {
      const at = observations.entries[variable]?.[0]?.at ?? "";
      return { path, how, question: { kind: "check", headers: [], libraries: [], at, time: 0 } };
    });
}

export function withoutIgnored({ folders, files }: CheckInputs, ignored: readonly string[]): CheckInputs {
  return {
    folders: Object.fromEntries(Object.entries(folders).filter(([folder]) => !isWithinAny(ignored, folder))),
    files: files.filter((file) => !isWithinAny(ignored, file)),
  };
}

/** `folder` is the build directory. */
export async function diskChanges(
  workspace: Workspace,
  folder: string,
  configured: Configured,
  { config, effective }: ConfigureEnv,
): Promise<Change[]> {
  const { disk: record, observations } = configured;
  const reads = observations.disk;
  if (!record || !reads) return reason("what its last configure found on disk is not recorded");
  if (`${record.context.ignored}` !== `${config.ignorePaths}`) return reason("ignore_paths changed");
  const asksGit = reads.questions.some(({ kind }) => kind === "git");
  if (asksGit && record.context.followsGit !== config.followGit) return reason("follow_git changed");

  // A rerun by CMake itself writes these again, and to follow that with a configure would never end.
  const isByLaterConfigure = ({ path, how }: DiskDifference): boolean =>
    how !== "vanished" &&
    !(path in record.races) &&
    (record.own.includes(path) || isWithinAny(observations.filesWritten, path)) &&
    (statOf(path)?.ctimeNs ?? Infinity) <= lastSavedByCMake(folder);
  const all = [...checkDifferences(configured, record), ...(await diskDifferences(reads, record, effective))];
  const changes = all
    .filter((difference) => !isByLaterConfigure(difference))
    .map((difference) => ({
      ...describe(difference, workspace),
      selfChanging: (record.races[difference.path]?.count ?? 0) >= SELF_CHANGING,
      isOfPackage: ["search", "pkg-config", "check"].includes(difference.question.kind),
    }));
  return [...new Map(changes.map((change) => [change.name, change])).values()];
}
