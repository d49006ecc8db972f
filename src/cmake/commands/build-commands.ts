// The commands of one build directory: their records, and what the gate, the launcher and the daemon do with them.
//
//   the gate       reads the logs that are left, marks the stale commands, and writes the fast check
//   the launcher   asks whether a command can be skipped; if not, runs it observed and leaves a log
//   the daemon     answers, reads each log as it comes, and renews the fast check after the build

import fs from "node:fs";
import type { Config } from "../../config/config-types.js";
import {
  type Environment,
  filterEnvironment,
  searchFolders,
  withoutShims,
} from "../../system/environment.js";
import { attempt } from "../../system/failure.js";
import { listFolder, readText, statOf, writeIfChanged } from "../../system/files.js";
import { messageLine } from "../../system/text/terminal-escape.js";
import { shownPath, type Workspace } from "../../workspace/paths.js";
import { buildRulesStatKey } from "../build-dir/build-rules.js";
import { gateFile } from "../build-dir/layout.js";
import type { BuildPaths } from "../build-dir/ledger.js";
import { readLedger, Store } from "../build-dir/store.js";
import { carryNinjaLog, reloadNinja } from "../gate/build-file-lines.js";
import { gateOwner } from "../gate/install-gate.js";
import { FilesNow, Writers } from "./comparison.js";
import { buildEnvironment, type Directory, Variables } from "./directory.js";
import { removeInputTests, writeInputTests } from "./input-tests.js";
import { KnownMisses } from "./known-misses.js";
import { type Command, readCommands } from "./launched-rules.js";
import { installLauncher, writeCommandTable } from "./launcher-files.js";
import { addListedRecords } from "./listed-records.js";
import { hasLastingMarks, markToRun } from "./marks.js";
import { RecordStore } from "./record-store.js";
import { CommonReads, recordRuns } from "./recording.js";
import { logsFolder, readRunNotes } from "./run-notes.js";
import { decideSkip, type Skip } from "./skipping.js";
import { findStaleness, type Need } from "./staleness.js";

/** For this long, the commands of a build share what was found out about the system's files. */
const SHARED_MS = 5000;

interface Shared {
  sinceMs: number;
  reads: CommonReads;
  system: FilesNow;
  misses: KnownMisses;
  writers: Writers;
  /** By the text of PATH. */
  folders: Map<string, string[]>;
}

export interface Question {
  /** Names the run's files. */
  run: string;
  /** Make's options of one letter. */
  makeFlags: string;
  searchPath: string;
}

const opened = new Map<string, BuildCommands>();

export class BuildCommands {
  readonly directory: Directory;
  #rulesKey: string;
  #shared: Shared | null = null;
  /** Whether a gate has told this process an environment in which later builds may pass without asking. */
  #wasAsked = false;
  /** See `Staleness.following`. */
  #following: ReadonlySet<Command> = new Set();
  #hasToldOfSkipping = false;

  /** For a reader that holds no lock, use the constructor, and call nothing that writes. */
  constructor(workspace: Workspace, { folder, buildDir, sourceDir }: BuildPaths, config: Config) {
    this.#rulesKey = buildRulesStatKey(folder);
    this.directory = {
      ...{ workspace, folder, buildDir, sourceDir, config },
      commands: readCommands(folder),
      store: RecordStore.read(folder),
      environment: buildEnvironment(new Store(folder).read<Environment>("command-environment") ?? {}),
      isLaunching: statOf(gateFile(folder, "launch")) !== null,
    };
  }

  /** For the holder of the engine's lock. A daemon keeps the records in memory. */
  static open(workspace: Workspace, paths: BuildPaths, config: Config): BuildCommands {
    const known = opened.get(paths.folder);
    const commands = known?.directory.store.isCurrent ? known : new BuildCommands(workspace, paths, config);
    const { folder, buildDir, sourceDir } = paths;
    Object.assign(commands.directory, { buildDir, sourceDir, config });
    if (commands.#rulesKey !== buildRulesStatKey(folder)) {
      commands.#rulesKey = buildRulesStatKey(folder);
      commands.directory.commands = readCommands(folder);
      commands.#shared = null;
    }
    for (const other of commands === known ? [] : opened.keys())
      if (!statOf(gateFile(other))) opened.delete(other);
    opened.set(folder, commands);
    return commands;
  }

  /** Adds the logs to the records in memory, and leaves the disk as it is. */
  peekAtLogs(): Directory {
    recordRuns(this.directory, this.#sharedNow().reads);
    return this.directory;
  }

  /** Turns the logs into records, and removes them. It creates no file. Returns false while a command is running. */
  readLogs(): boolean {
    const { store } = this.directory;
    if (!store.isCurrent) return true;
    const { ended, isQuiet } = recordRuns(this.directory, this.#sharedNow().reads);
    if (ended.length === 0) return isQuiet;
    removeInputTests(this.directory.folder);
    if (!store.save()) return true;
    for (const { stem, outcome } of ended)
      for (const extension of outcome === "skipped" ? ["run"] : ["log", "run"])
        attempt(() => fs.unlinkSync(`${stem}.${extension}`));
    return isQuiet;
  }

  /** Prepares the directory for its present rules. `env` is that of the commands. */
  update(env: Environment, { isAtGate }: { isAtGate: boolean }): void {
    const { directory } = this;
    const { folder } = directory;
    if (directory.store.isWorthRewriting) directory.store = directory.store.rewritten();
    [this.#shared, this.#wasAsked] = [null, this.#wasAsked && !isAtGate];
    this.readLogs();
    const environment = buildEnvironment(env);
    // The logs of later builds are read with the PATH of the last one that asked, perhaps by another process.
    if (isAtGate) {
      directory.environment = environment;
      new Store(folder).save(
        "command-environment",
        filterEnvironment(env, (name) => environment.publicValues.has(name)),
      );
    }
    directory.isLaunching = installLauncher(folder, directory.workspace);
    const preparedFor = gateFile(folder, "commands", "rules");
    // An external project that gets a gate of its own is no longer observed.
    const key = `${this.#rulesKey} ${statOf(gateFile(folder, "inner"))?.size}`;
    if (readText(preparedFor) !== key) {
      directory.commands = readCommands(folder);
      writeCommandTable(folder, directory.commands);
      const isUnobserved = (name: string): boolean =>
        directory.store.records.get(name)?.source !== "observed";
      if (carryNinjaLog(folder, "with prefix", isUnobserved) && isAtGate) reloadNinja(folder);
      writeIfChanged(preparedFor, key);
    }
  }

  /** Gives a record to each output that has none, if it can. `env` is that of the commands. */
  addListedRecords(env: Environment): void {
    addListedRecords({ ...this.directory, environment: buildEnvironment(env) });
  }

  /**
   * For a build that waits at the gate. Returns the commands that it will run only because of our marks. With
   * `keepsUnset`, a variable that the build lacks counts as it was, as for `make install`.
   */
  markStale({ keepsUnset }: { keepsUnset: boolean }): Map<Command, Need> {
    const { directory } = this;
    const variables = new Variables(directory.environment, keepsUnset);
    addListedRecords(directory);
    const staleness = findStaleness(directory, variables.present);
    markToRun(directory, [...staleness.needs.keys()]);
    this.buildBegins();
    [this.#following, this.#wasAsked] = [staleness.following, !keepsUnset];
    if (keepsUnset) removeInputTests(directory.folder);
    else writeInputTests(directory, staleness, variables.digests, { creates: true });
    return staleness.needs;
  }

  /** What was found out during the last build may no longer hold. */
  buildBegins(): void {
    [this.#shared, this.#following, this.#hasToldOfSkipping] = [null, new Set(), false];
  }

  /** After a build, so that the next one need not ask. It creates no file. */
  renewFastCheck(): void {
    const { directory } = this;
    const { folder, store, environment } = directory;
    if (!this.#wasAsked || hasLastingMarks(folder) || !this.readLogs() || !store.isCurrent) return;
    this.#shared = null;
    const variables = new Variables(environment, false);
    const staleness = findStaleness(directory, variables.present);
    if (store.save() && staleness.needs.size === 0)
      writeInputTests(directory, staleness, variables.digests, { creates: false });
  }

  /** Null if the command must run. */
  answer({ run, makeFlags, searchPath }: Question): Skip | null {
    const { directory } = this;
    // `make -B` is how a user asks for every command.
    if (/^\w*B/.test(makeFlags)) return null;
    const notes = readRunNotes(directory.folder, run, directory.commands);
    const { system, misses, writers, folders } = this.#sharedNow();
    if (!folders.has(searchPath))
      folders.set(searchPath, searchFolders(withoutShims({ PATH: searchPath }).PATH ?? ""));
    const isFollowing = notes.command !== null && this.#following.has(notes.command);
    return decideSkip(directory, notes, {
      system,
      misses,
      writers,
      folders: folders.get(searchPath) ?? [],
      isFollowing,
    });
  }

  /** The line to print for the first skip of a build, and else nothing. */
  noticeOf({ touched }: Skip): string {
    // With nothing to touch, the build came to the command only because of our mark, and the user would not miss it.
    if (this.#hasToldOfSkipping || touched.length === 0) return "";
    this.#hasToldOfSkipping = true;
    const title = shownPath(this.directory.workspace, this.directory.folder);
    return `${messageLine(`${title}: skipping each compile and link whose inputs have not changed`)}\n`;
  }

  #sharedNow(): Shared {
    const { directory } = this;
    if (!this.#shared || Date.now() - this.#shared.sinceMs > SHARED_MS)
      this.#shared = {
        sinceMs: Date.now(),
        reads: new CommonReads(directory),
        system: new FilesNow(directory),
        misses: new KnownMisses(),
        writers: new Writers(directory),
        folders: new Map(),
      };
    return this.#shared;
  }
}

/** A configure changes the rules that the logs belong to, and moves the ctimes of the files that it writes. */
export function readLogsBeforeConfigure(workspace: Workspace, paths: BuildPaths, config: Config): void {
  if (listFolder(logsFolder(paths.folder)).length > 0)
    BuildCommands.open(workspace, paths, config).readLogs();
}

/** Null unless the folder is a build directory of this workspace. Each launcher names its folder, so this must be quick. */
export function commandsOfFolder(workspace: Workspace, folder: string, config: Config): BuildCommands | null {
  const paths =
    opened.get(folder)?.directory ?? (gateOwner(folder) === workspace.root ? readLedger(folder) : null);
  return paths && BuildCommands.open(workspace, paths, config);
}
