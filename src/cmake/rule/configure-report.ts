// What the user is told about a configure that has succeeded.

import path from "node:path";
import type { Policy } from "../../engine/policy.js";
import type { Job, RuleContext } from "../../engine/rule.js";
import type { Value } from "../../env/stored-value.js";
import { toPublicValue, transition } from "../../env/stored-value.js";
import type { Change } from "../../record/changes.js";
import { statOf } from "../../system/files.js";
import { quoteShell } from "../../system/text/quote.js";
import { isSecret } from "../../system/text/secret.js";
import { shortList } from "../../system/text/short-list.js";
import { messageLine } from "../../system/text/terminal-escape.js";
import { readBuildRules } from "../build-dir/build-rules.js";
import { readDependencyLists } from "../build-dir/dependency-lists.js";
import type { Ledger } from "../build-dir/ledger.js";
import { BuildCommands } from "../commands/build-commands.js";
import { unfinishedCommands } from "../commands/unfinished.js";
import { presetEntryNames } from "../configure/environment/directory-env.js";
import { isPublicEntry } from "../configure/inputs/configure-inputs.js";
import { entriesInitialisedBy, maskingOptions } from "../configure/inputs/env-overrides.js";
import type { ConfigureResult } from "../configure/recorded-disk.js";
import type { Reconfigured } from "../configure/transaction.js";
import type { Cache, Entry } from "../formats/cmake-cache.js";
import { cached, differences, formatEntry, parseCache, visibleEntries } from "../formats/cmake-cache.js";
import { definitions, scripts } from "../formats/user-options.js";
import { gateIsWired } from "../gate/install-gate.js";
import { describeUnobserved, entriesSetIn } from "../reads/observations.js";

/** The flags of each object at one moment. */
interface Compiles {
  flags: ReadonlyMap<string, string>;
  timeMs: number;
}

export function compilesNow(folder: string): Compiles {
  const rules = [...readBuildRules(folder).byName.values()].filter(({ kind }) => kind === "compile");
  return { flags: new Map(rules.map((rule) => [rule.name, rule.flags()])), timeMs: Date.now() };
}

export interface ConfigureReport {
  before: Ledger;
  /** The values of the cache as the last build had them. */
  built: Readonly<Record<string, string>>;
  earlier: ConfigureResult | null;
  changes: readonly Change[];
  /** As the line before the configure gave it. */
  cause: string;
  /** From before the configure, if only git caused it. */
  compiles: Compiles | null;
  done: Reconfigured;
  title: string;
}

/** CMake's other entries follow from the toolchain, and are nobody's choice. */
const CHOSEN_CMAKE_ENTRY = /^CMAKE_(BUILD_TYPE|INSTALL_PREFIX|[A-Z]+_STANDARD)$/;

/** The options that have another value than in the last build, though neither the user nor a variable set them. */
function untouchedChanges({ built, earlier, done }: ConfigureReport): Entry[] {
  const { ledger, result } = done;
  const { observations } = result;
  const cache = parseCache(ledger.lastCacheText);
  const variables = Object.keys({ ...earlier?.inputs.values, ...result.inputs.values });
  const touched = new Set([
    ...definitions(ledger.userOptions).map(({ name }) => name),
    // Taking an option out of CMAKE_ARGS is a choice too.
    ...Object.keys(earlier?.inputs.command ?? {}).map((key) => key.replace(/^option /, "")),
    ...ledger.userOptions.flatMap((option) => (option.kind === "unset" ? [option.glob] : [])),
    ...scripts(ledger.userOptions).flatMap((file) => entriesSetIn(file, observations)),
    ...presetEntryNames(ledger),
    ...variables.flatMap((variable) => [variable, ...entriesInitialisedBy(variable, observations)]),
  ]);
  return visibleEntries(cache).filter(({ name, value }) => {
    if (!Object.hasOwn(built, name) || built[name] === value || touched.has(name) || isSecret(name, value))
      return false;
    if (name.startsWith("CMAKE_")) return CHOSEN_CMAKE_ENTRY.test(name);
    const ways = observations.entries[name]?.map(({ how }) => how) ?? [];
    return ways.includes("declared") && !ways.includes("found") && !ways.includes("forced");
  });
}

function untouchedMessages(report: ConfigureReport, { workspace, config }: RuleContext): string[] {
  const { built, done, title } = report;
  const entries = untouchedChanges(report);
  // If the last build failed, the old value may be the cause, and the new default the remedy.
  const hasFailed =
    entries.length > 0 &&
    unfinishedCommands(BuildCommands.open(workspace, done.ledger, config).directory).length > 0;
  return entries.map(({ name, value }) => {
    const old = built[name] ?? "";
    if (!isPublicEntry(name, [old, value]))
      return `${title}: ${name} changed, though you did not set it; \`unstale why ${quoteShell(name)}\` shows the old value`;
    const change = transition(toPublicValue(name, old), toPublicValue(name, value));
    if (hasFailed) return `${title}: ${name} changed (${change}), though you did not set it`;
    const command = `cmake ${quoteShell(`-D${formatEntry({ name, type: null, value: old })}`)} ${quoteShell(title)}`;
    return `${title}: ${name} changed (${change}), though you did not set it; \`${command}\` keeps the old value`;
  });
}

function maskedMessages({ before, changes, done, title }: ConfigureReport): string[] {
  const { inputs, observations } = done.result;
  return changes.flatMap(({ kind, name }) => {
    const isSet = kind === "variable" && Object.hasOwn(inputs.values, name);
    const options = isSet ? maskingOptions(name, before, observations) : [];
    if (options.length === 0) return [];
    return [
      `${title}: your option ${options.join(", ")} overrides ${name}; \`unstale vars reset ${options.join(" ")}\` lets it apply`,
    ];
  });
}

/** The user may have given such an option with `-D`, and would not expect a variable to replace it. */
function yieldedMessages({ before, changes, done, title }: ConfigureReport): string[] {
  return definitions(before.userOptions).flatMap(({ name, value, yieldsTo }) => {
    const isCause = changes.some(
      (change) => change.kind === "variable" && change.name === yieldsTo?.variable,
    );
    const isIn = ({ lastCacheText }: Ledger): boolean => cached(parseCache(lastCacheText), name) === value;
    if (!isCause || !isIn(before) || isIn(done.ledger)) return [];
    return [
      `${title}: ${yieldsTo?.variable} replaces the ${name} from before adoption; give that option again with -D if it should win`,
    ];
  });
}

/** A version in every command line, or in a common header, makes each commit cost a full build. */
function versionMessages({ compiles: before, done, title }: ConfigureReport): string[] {
  if (!before) return [];
  const { folder } = done.ledger;
  // A file that was written again with the same content has its old date.
  const rewritten = new Set(
    done.result.observations.filesWritten.filter((file) => (statOf(file)?.mtimeMs ?? 0) >= before.timeMs),
  );
  const [{ flags }, included] = [compilesNow(folder), readDependencyLists(folder)];
  const objects = [...flags.keys()].filter((object) => statOf(path.resolve(folder, object)));
  const stale = objects.filter(
    (object) =>
      flags.get(object) !== before.flags.get(object) ||
      included.get(object)?.some((file) => rewritten.has(path.resolve(folder, file))),
  );
  if (stale.length < 2 || stale.length * 2 <= objects.length) return [];
  return [
    `${title}: the new version from git recompiles ${stale.length} of ${objects.length} objects; with unstale_version() a commit recompiles one`,
  ];
}

function recordEffects({ before, done }: ConfigureReport, job: Job): void {
  for (const line of done.summary) job.changed(line);
  if (before.lastCacheText === "") return;
  for (const change of differences(parseCache(before.lastCacheText), parseCache(done.ledger.lastCacheText))) {
    const stored = (entry: Entry | null): Value | undefined =>
      entry ? toPublicValue(change.name, entry.value) : undefined;
    job.changed(`${change.name}: ${transition(stored(change.before), stored(change.after))}`);
  }
}

/** More lines than a small terminal shows at once. */
const LONG_OUTPUT_LINES = 20;

/** Whether the line that gave the cause of a configure has scrolled away behind this output. */
export function buriesOurLine(output: string, { showsOutput, standsInForCMake }: Policy): boolean {
  return showsOutput && !standsInForCMake && output.split("\n").length > LONG_OUTPUT_LINES;
}

function closingLine({ before, cause, done, title }: ConfigureReport): string {
  const entries = (ledger: Ledger): Cache =>
    new Map(visibleEntries(parseCache(ledger.lastCacheText)).map((entry) => [entry.name, entry]));
  const names = differences(entries(before), entries(done.ledger)).map(({ name }) => name);
  const effect = names.length === 0 ? "no cache entry changed" : `the cache differs in ${shortList(names)}`;
  return `${title}: configured because ${cause}${before.lastCacheText === "" ? "" : `; ${effect}`}`;
}

export function reportConfigure(report: ConfigureReport, context: RuleContext, job: Job): void {
  const { policy, say, workspace } = context;
  recordEffects(report, job);
  if (buriesOurLine(report.done.output, policy)) say(closingLine(report));
  const messages = [
    ...untouchedMessages(report, context),
    ...maskedMessages(report),
    ...yieldedMessages(report),
    ...versionMessages(report),
  ];
  for (const option of report.before.unknownOptions) {
    messages.push(
      `${report.title}: unstale does not know CMake's option ${option}, so it has configured without it; ` +
        "if the build needs that option, `unstale detach` this directory",
    );
  }
  if (report.done.isRerun) {
    messages.push(
      `${report.title}: a step of the project cannot be repeated in this directory, so CMake ran on the old cache`,
    );
  }
  const { fault, unobserved } = report.done.result.observations;
  if (fault !== null) {
    messages.push(
      `${report.title}: ${fault}, so every variable that the listfiles name counts, and a change on disk may be missed`,
    );
  }
  for (const one of unobserved) job.changed(describeUnobserved(one, workspace));
  if (!gateIsWired(report.done.ledger)) {
    messages.push(
      `${report.title}: builds here do not pass the gate, since the project sets every variable by which ` +
        "project() includes a file; run `unstale sync` before each build",
    );
  }
  for (const message of messages) {
    say(message);
    if (policy.worksAhead) job.showWarnings(`${messageLine(message)}\n`);
  }
}
