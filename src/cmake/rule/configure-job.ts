// The configure rule's job: infer the user's options if need be, configure, and report the result.

import type { Job, RuleContext } from "../../engine/rule.js";
import { ExpectedError, jobError } from "../../system/failure.js";
import { readText, statOf } from "../../system/files.js";
import type { Stream } from "../../system/process/run-child.js";
import { LIMITS } from "../../workspace/limits.js";
import { hasGateLine } from "../../workspace/preload-file.js";
import { inferUserOptions } from "../adopt/infer-options.js";
import { buildSummary, describeBuildChange } from "../adopt/same-build.js";
import { Scratch } from "../adopt/scratch-configure.js";
import type { BuildPaths } from "../build-dir/ledger.js";
import {
  type DirEvent,
  type InferredOptions,
  isAdopted,
  isFound,
  isInferred,
  isUnconfigured,
  type Ledger,
  needsInference,
  next,
} from "../build-dir/ledger.js";
import type { Runner } from "../build-dir/runner.js";
import { applyEvents, readLedger } from "../build-dir/store.js";
import { checkModeOf } from "../checks/cached-run.js";
import { readLogsBeforeConfigure } from "../commands/build-commands.js";
import { type ConfigureEnv, configureEnvOf } from "../configure/inputs/configure-env.js";
import { isOfGit } from "../configure/inputs/git-outputs.js";
import type { ConfigureRecord } from "../configure/last-configure.js";
import { afterConfigure, beforeConfigure, hasUnbuiltConfigure } from "../configure/objects/last-build.js";
import { forgetRerun } from "../configure/rerun-result.js";
import { compare } from "../configure/staleness.js";
import { reconfigure } from "../configure/transaction.js";
import { backUpBuildDir } from "../configure/undo.js";
import { cacheFile } from "../formats/cmake-cache.js";
import { findPreset } from "../formats/presets.js";
import { scripts } from "../formats/user-options.js";
import { addLinesToBuildFiles } from "../gate/build-file-lines.js";
import { spareFutureInputs } from "../gate/future-inputs.js";
import { installGate } from "../gate/install-gate.js";
import { removeGate } from "../gate/remove-gate.js";
import { entriesSetIn } from "../reads/observations.js";
import { builtValues, saveBuiltValues } from "./built-values.js";
import { buriesOurLine, compilesNow, reportConfigure } from "./configure-report.js";
import { removeFilesOfOtherGenerator } from "./generator-switch.js";
import { otherBuild } from "./inspect.js";
import { keepOneOffValues, withoutLostSecrets } from "./one-off-values.js";

interface ConfigureJob {
  ledger: Ledger;
  record: ConfigureRecord;
  forced: boolean;
  fingerprint: string;
  cause: string;
  title: string;
}

async function inferOptions(
  { ledger, record, title, forced }: ConfigureJob,
  context: RuleContext,
  job: Job,
): Promise<InferredOptions> {
  const values = Object.entries(isFound(ledger) ? {} : (record.good?.inputs.values ?? {}));
  const earlier = Object.fromEntries(
    values.flatMap(([name, { text }]) => (text === null ? [] : [[name, text]])),
  );
  const say = (message: string): void => context.say(`${title}: ${message}`);
  const scratch = new Scratch(ledger, context.workspace.root, job, checkModeOf(context.config, forced));
  try {
    return await inferUserOptions(
      ledger,
      { env: configureEnvOf(ledger, context).passed, earlier, say, ...(forced ? {} : { guardedAs: title }) },
      scratch,
    );
  } finally {
    scratch.close(say);
  }
}

async function worksWhenEmpty(
  ledger: Ledger,
  { passed: env }: ConfigureEnv,
  context: RuleContext,
  job: Job,
): Promise<boolean> {
  const { preset, userOptions } = ledger;
  const scratch = new Scratch(ledger, context.workspace.root, job, checkModeOf(context.config, false));
  try {
    const doing = "trying an empty directory";
    return (await scratch.configure({ preset, userOptions, env, doing, mayDownload: true })).succeeded;
  } finally {
    scratch.close(context.say);
  }
}

/** A script given with `-C` is often a temporary file. If it is gone, the entries that it set become options. */
function lostScripts({ ledger, record, title }: ConfigureJob, { policy, say }: RuleContext): DirEvent[] {
  // Between builds, a checkout or an editor may be about to put the script back.
  if (policy.worksAhead) return [];
  const known = record.good?.observations;
  return scripts(ledger.userOptions)
    .filter((file) => !statOf(file))
    .map((file) => {
      say(`${title}: ${file} is gone; what it set is kept as your options`);
      // If only a configure by hand has read the script, we do not know which entries it set.
      const entries = known?.listfiles.includes(file) ? entriesSetIn(file, known) : null;
      return { kind: "scriptLost", file, entries };
    });
}

/** A build and `unstale cmake` show all that CMake prints, as they would without us. Anybody else is shown the warnings. */
function showingOutput(job: Job, { policy }: RuleContext): Runner & { warnings: string } {
  return {
    warnings: "",
    progress: (message) => job.progress(message),
    run(command, options = {}) {
      if (policy.showsOutput) return job.run(command, { ...options, echo: true });
      const filter = (piece: string, stream: Stream): string => {
        const text = options.filter ? options.filter(piece, stream) : piece;
        if (stream === "stderr" && this.warnings.length < LIMITS.jobOutputBytes) this.warnings += text;
        return text;
      };
      return job.run(command, { ...options, filter });
    },
  };
}

function cacheHasChanged({ folder, lastCacheText }: Ledger): boolean {
  return readText(cacheFile(folder)) !== lastCacheText;
}

async function configureWithGate(
  configure: ConfigureJob,
  events: readonly DirEvent[],
  context: RuleContext,
  job: Job,
): Promise<void> {
  const { record, title } = configure;
  const { workspace, policy, say } = context;
  const ledger = applyEvents(
    configure.ledger,
    ...events,
    ...withoutLostSecrets(events.reduce(next, configure.ledger)),
  );
  installGate(ledger.folder, workspace.root);
  // The engine plans again if somebody has used the directory while the options were inferred.
  const tookLong = events.some(({ kind }) => kind === "optionsInferred");
  if (tookLong && (otherBuild(ledger.folder, context) || cacheHasChanged(ledger))) return;

  const configureEnv = configureEnvOf(ledger, context);
  const changes = record.good
    ? (await compare(workspace, ledger, configureEnv, record.good, policy)).changes
    : [];
  const lostDefaults = Object.entries(configure.ledger.defaults).flatMap(([name, { text }]) =>
    text === null && !Object.hasOwn(configureEnv.passed, name) ? [name] : [],
  );
  for (const name of [...context.environment.unavailable, ...lostDefaults]) {
    say(
      `${title}: ${name} is secret or its stored value is lost, so it is unset; set it if the configure needs it`,
    );
  }
  if (findPreset(ledger, configureEnv.passed)?.isGone)
    say(
      `${title}: the preset ${ledger.preset} is gone or incomplete, so the directory keeps the options that it gave`,
    );
  readLogsBeforeConfigure(workspace, ledger, context.config);
  beforeConfigure(ledger, record.good, context.policy.showsOutput);
  const built = builtValues(ledger);
  const adopted = isInferred(ledger) ? buildSummary(ledger) : null;
  const runner = showingOutput(job, context);
  const compiles = changes.length > 0 && changes.every(isOfGit) ? compilesNow(ledger.folder) : null;
  const done = await reconfigure(
    {
      ...configure,
      ledger,
      configureEnv,
      changes,
      // These are the occasions on which plain CMake runs too.
      updatesFetched:
        configure.forced ||
        policy.standsInForCMake ||
        changes.some(({ kind }) => kind === "file" || kind === "command"),
      worksWhenEmpty: () => worksWhenEmpty(ledger, configureEnv, context, job),
    },
    runner,
  ).catch((error: unknown) => {
    const output = error instanceof ExpectedError && error.failure.kind === "job" ? error.failure.output : "";
    if (buriesOurLine(output, policy)) say(`${title}: that configure ran because ${configure.cause}`);
    throw error;
  });
  removeFilesOfOtherGenerator(ledger, done.ledger);
  if (!hasUnbuiltConfigure(ledger.folder)) saveBuiltValues(done.ledger);
  afterConfigure(ledger.folder);
  forgetRerun(ledger.folder);
  addLinesToBuildFiles(ledger.folder);
  spareFutureInputs(ledger.folder);

  job.showWarnings(runner.warnings);
  const change = adopted && describeBuildChange(adopted, buildSummary(done.ledger));
  if (change) say(`${title}: ${change}`);
  reportConfigure(
    { before: ledger, built, earlier: record.good, changes, cause: configure.cause, compiles, done, title },
    context,
    job,
  );
}

const ADOPTION_ADVICE =
  "it is not adopted; if it needs variables that are not set now, set them and run `unstale start`";

/**
 * `configure` installs the gate and runs CMake. If it fails or is interrupted, the directory is put back, since one
 * that worked without unstale must go on working.
 */
async function adoptOrRestore(
  { folder, sourceDir }: BuildPaths,
  configure: () => Promise<void>,
): Promise<void> {
  const backup = backUpBuildDir(folder, sourceDir);
  try {
    await configure();
    backup.discard();
  } catch (error) {
    const place = backup.restore();
    // An earlier adoption was killed, so the gate was there before this one.
    if (hasGateLine(folder)) removeGate(folder);
    if (!(error instanceof ExpectedError) || error.failure.kind !== "job") throw error;
    const kept = place === null ? "" : `; the files that it wrote are kept in ${place}`;
    throw jobError(`${error.failure.cause}${kept}; ${ADOPTION_ADVICE}`, error.failure.output);
  }
}

/** As after a configure by hand, the directory keeps the command's environment, even if CMake has failed. */
function keepEnvironment({ ledger: before, title }: ConfigureJob, context: RuleContext): void {
  const ledger = readLedger(before.folder);
  if (!ledger) return;
  applyEvents(ledger, keepOneOffValues(ledger, context, title, isUnconfigured(before)));
  context.environment.accept();
}

export async function runConfigureJob(
  configure: ConfigureJob,
  context: RuleContext,
  job: Job,
): Promise<void> {
  const events = lostScripts(configure, context);
  const ledger = events.reduce(next, configure.ledger);
  if (needsInference(ledger)) {
    events.push({
      kind: "optionsInferred",
      options: await inferOptions({ ...configure, ledger }, context, job),
    });
    // Inference takes a while, and no gate has kept a configure by hand out of the directory meanwhile.
    if (!isAdopted(ledger) && cacheHasChanged(ledger)) return;
  }
  const run = (): Promise<void> => configureWithGate(configure, events, context, job);
  try {
    await (isAdopted(ledger) ? run() : adoptOrRestore(ledger, run));
  } finally {
    if (context.policy.standsInForCMake) keepEnvironment(configure, context);
  }
}
