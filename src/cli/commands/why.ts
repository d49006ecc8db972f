// `unstale why`: the last jobs with their causes, or the details of one variable, output, rule or job.

import { readCache } from "../../cmake/formats/cmake-cache.js";
import { storedDamage } from "../../engine/history.js";
import type { JobRecord } from "../../protocol/status-types.js";
import { type ExpectedError, formatFailure, usageError } from "../../system/failure.js";
import { closest } from "../../system/text/spelling.js";
import { escapeControls } from "../../system/text/terminal-escape.js";
import { requireAccess } from "../../workspace/ownership.js";
import type { Workspace } from "../../workspace/paths.js";
import { printParagraphs, say } from "../terminal/output.js";
import { explainOutput } from "../views/command-view.js";
import { jobDetails, jobsNamed, noSuchJob, shortTitle, storedJobs } from "../views/job-view.js";
import { explainable } from "../views/known-names.js";
import { readValues, type WorkspaceValues } from "../views/stored-values.js";
import { explainTarget } from "../views/target-view.js";
import { rulesOf, trackedVariables } from "../views/variable-sources.js";
import { explainEntry, explainUntracked, explainVariable } from "../views/variable-view.js";

const JOBS_SHOWN = 5;

/** Causes name variables as `A changed ("x" -> "y"), B, C changed`, where a value may hold anything. */
function causedBy(name: string, { cause }: JobRecord): boolean {
  const parts = cause.replace(/"(?:\\.|[^"\\])*"/g, "").split(", ");
  return parts.some(
    (part) => part === name || part.startsWith(`${name} changed`) || part === `${name} is tracked now`,
  );
}

/** Returns the last job that changed a cache entry, with only that entry among its changes. */
function lastChange(jobs: readonly JobRecord[], folder: string, name: string): JobRecord | null {
  const concerns = (change: string): boolean => change.startsWith(`${name}: `);
  const job = jobs.findLast(({ rule, changes }) => rule === `configure:${folder}` && changes.some(concerns));
  return job ? { ...job, changes: job.changes.filter(concerns) } : null;
}

function unknown(workspace: Workspace, values: WorkspaceValues, name: string): ExpectedError {
  const likely = closest(name, explainable(workspace, values));
  const tracking = "if only a child process of the configure reads it, list it in [env] track";
  const remedy = Object.hasOwn(process.env, name) ? tracking : "see `unstale env` and `unstale vars`";
  return usageError(
    `${name} is no tracked variable, cache variable, output of a build, rule or job`,
    likely === null ? remedy : `did you mean ${likely}?`,
  );
}

/** A name can be several things at once, as CMAKE_BUILD_TYPE is. */
async function explain(workspace: Workspace, name: string, all: boolean): Promise<string[][]> {
  const jobs = storedJobs(workspace);
  const named = jobsNamed(jobs, name);
  if (/^\d+$/.test(name)) {
    if (named.length === 0) throw noSuchJob(jobs, name);
    return named.map((job) => jobDetails(workspace, job, "full"));
  }
  const values = await readValues(workspace);
  const variable = trackedVariables(workspace, values, [name]).find((each) => each.name === name);
  for (const failure of values.failures) say(`warning: ${formatFailure(failure)}`);
  const details = (job?: JobRecord | null): string[] => (job ? jobDetails(workspace, job, "brief") : []);

  const asVariable = variable ? explainVariable(workspace, values, variable) : explainUntracked(values, name);
  const caused = asVariable.length > 0 ? jobs.findLast((job) => causedBy(name, job)) : null;
  const asEntries = values.ledgers.flatMap((ledger) => {
    const entry = readCache(ledger.folder)?.get(name);
    if (!entry) return [];
    const changed = lastChange(jobs, ledger.folder, name);
    return [
      explainEntry(workspace, values, ledger, entry),
      details(changed?.id === caused?.id ? null : changed),
    ];
  });
  const paragraphs = [
    asVariable,
    explainTarget(workspace, name, all),
    explainOutput(workspace, values.ledgers, values.config, name, all),
    ...asEntries,
    details(caused),
    ...named.slice(all ? 0 : -JOBS_SHOWN).map(details),
  ];
  if (paragraphs.some((lines) => lines.length > 0)) return paragraphs;

  const idle = rulesOf(workspace, values).find((rule) => [rule.title, shortTitle(rule)].includes(name));
  if (!idle) throw unknown(workspace, values, name);
  return [[`${escapeControls(idle.title)}: a rule with no job among those that are kept`]];
}

export async function run(workspace: Workspace, name: string | null, all: boolean): Promise<number> {
  requireAccess(workspace);
  for (const message of storedDamage(workspace)) say(`warning: ${message}`);
  if (name !== null) {
    printParagraphs(...(await explain(workspace, name, all)));
    return 0;
  }
  const jobs = storedJobs(workspace).slice(all ? 0 : -JOBS_SHOWN);
  if (jobs.length === 0) say("no job has run yet");
  printParagraphs(...jobs.map((job) => jobDetails(workspace, job, all ? "full" : "brief")));
  return 0;
}
