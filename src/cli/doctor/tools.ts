// Diagnoses the programs that unstale and the builds run, and whether typing `cmake`, `make` or `ninja` runs its shim.

import path from "node:path";
import type { Ledger } from "../../cmake/build-dir/ledger.js";
import { cached, parseCache } from "../../cmake/formats/cmake-cache.js";
import { findProgram, isProgram, isShim, ownEnvironment, programsOnPath } from "../../system/environment.js";
import { listFolder, readText, statOf } from "../../system/files.js";
import { integration } from "../../system/install-paths.js";
import { shownPath, stateFile, type Workspace } from "../../workspace/paths.js";
import { type Finding, note, ok, problem, tryProgram } from "./diagnosis.js";

interface Tool {
  name: string;
  /** Matches the output of --version, and captures the version. */
  banner: RegExp;
  oldest: string;
  package: string;
}

const CMAKE: Tool = { name: "cmake", banner: /^cmake\d? version (\S+)/m, oldest: "3.20", package: "cmake" };
const MAKE: Tool = { name: "make", banner: /^GNU Make (\S+)/m, oldest: "4.0", package: "make" };
const NINJA: Tool = { name: "ninja", banner: /^(\d\S*)/m, oldest: "1.3", package: "ninja-build" };
const GIT: Tool = { name: "git", banner: /^git version (\S+)/m, oldest: "2.0", package: "git" };
const OLDEST_NODE = "20.19";

function isOlder(version: string, oldest: string): boolean {
  return version.localeCompare(oldest, "en", { numeric: true }) < 0;
}

function install(name: string): string {
  return `sudo apt install ${name}`;
}

export function buildToolOf(ledger: Ledger): { tool: Tool; program: string } {
  const tool = ledger.generator?.includes("Ninja") ? NINJA : MAKE;
  return { tool, program: cached(parseCache(ledger.lastCacheText), "CMAKE_MAKE_PROGRAM") ?? tool.name };
}

/** `users` are the build directories that record this program. */
async function diagnoseTool(tool: Tool, program: string, users: string[], needed: boolean): Promise<Finding> {
  const { name, banner, oldest } = tool;
  const file = findProgram(program, ownEnvironment());
  const usedBy = users.length === 0 ? "" : `, for ${users.join(", ")}`;
  const fault = (text: string): Finding => (needed ? problem : note)(name, text, install(tool.package));
  if (file === null)
    return needed
      ? fault(`${program} is missing${usedBy}`)
      : note(name, "not installed, and not needed here");
  const version = banner.exec((await tryProgram([file, "--version"])).output)?.[1];
  if (version === undefined) return fault(`${file} does not run, or is another kind of ${name}${usedBy}`);
  if (isOlder(version, oldest)) return fault(`${file} is ${version}, and ${oldest} is the oldest that works`);
  return ok(name, `${version}, ${file}${usedBy}`);
}

/** Tries each program that a build directory records or, if there is none, the one on PATH. */
function diagnoseRecorded(
  tool: Tool,
  uses: [program: string, folder: string][],
  needed: boolean,
): Promise<Finding>[] {
  if (uses.length === 0) return [diagnoseTool(tool, tool.name, [], needed)];
  return [...new Set(uses.map(([program]) => program))].map((program) => {
    const users = uses.flatMap(([used, folder]) => (used === program ? [folder] : []));
    return diagnoseTool(tool, program, users, true);
  });
}

function diagnoseNode(workspace: Workspace): Finding {
  const { node } = process.versions;
  if (isOlder(node, OLDEST_NODE)) {
    return problem(
      "node",
      `${node} is older than ${OLDEST_NODE}; install a newer one, and then`,
      "unstale start",
    );
  }
  const [program, cli] = readText(stateFile(workspace, "program"))?.split("\n") ?? [];
  if (program === undefined || cli === undefined || (isProgram(program) && statOf(cli))) {
    return ok("node", `${node}, ${process.execPath}`);
  }
  const gone = isProgram(program) ? cli : program;
  return note("node", `${gone} is gone, so a build must find unstale on its own PATH`, "unstale start");
}

async function diagnoseFlock({ root }: Workspace): Promise<Finding> {
  const { works, output } = await tryProgram(["flock", "--shared", "--nonblock", root, "true"], {
    env: { PATH: `/usr/bin:/bin:${process.env.PATH ?? ""}` },
  });
  if (works) return ok("flock", "locks on this file system");
  if (/not found/.test(output)) return problem("flock", "not installed", install("util-linux"));
  return problem("flock", `${output.trim()}; keep the workspace on a file system that supports flock`, null);
}

/** Without GNU stat, the gate's fast check always fails, which is safe but slower. */
async function diagnoseStat(): Promise<Finding> {
  const { output } = await tryProgram(["stat", "-L", "-c", "%i %s %.9Z", "--", "/"]);
  if (/^\d+ \d+ \d+\.\d{9}$/m.test(output)) return ok("stat", "gives times to the nanosecond");
  return note("stat", "not GNU stat, so every build asks unstale, which is slower", install("coreutils"));
}

export async function diagnoseTools(workspace: Workspace, ledgers: readonly Ledger[]): Promise<Finding[]> {
  const has = (name: string): boolean => statOf(path.join(workspace.root, name)) !== null;
  const shown = ({ folder }: Ledger): string => shownPath(workspace, folder);
  const builtBy = (wanted: Tool): [string, string][] =>
    ledgers.flatMap((ledger) => {
      const { tool, program } = buildToolOf(ledger);
      return tool === wanted ? [[program, shown(ledger)]] : [];
    });
  const configuredBy = ledgers.map((ledger): [string, string] => [ledger.cmake ?? CMAKE.name, shown(ledger)]);
  return await Promise.all([
    diagnoseNode(workspace),
    ...diagnoseRecorded(CMAKE, configuredBy, has("CMakeLists.txt")),
    ...diagnoseRecorded(MAKE, builtBy(MAKE), has("Makefile") || has("GNUmakefile")),
    ...diagnoseRecorded(NINJA, builtBy(NINJA), false),
    diagnoseTool(GIT, GIT.name, [], has(".git")),
    diagnoseFlock(workspace),
    diagnoseStat(),
  ]);
}

const COMMAND = 'export PATH="$(unstale shims):$PATH"';

export function diagnoseShims(): Finding[] {
  const folder = integration("shims");
  const names = listFolder(folder)
    .map(({ name }) => name)
    .filter((name) => isProgram(path.join(folder, name)))
    .sort();
  const programs = names.map((name) => programsOnPath(name, process.env.PATH ?? null));
  if (!programs.flat().some(isShim))
    return [note("shims", "not on PATH, so a configure by hand does not use the cache of checks", COMMAND)];
  const ahead = programs.flatMap(([first]) => (first === undefined || isShim(first) ? [] : [first]));
  if (ahead.length > 0) return [note("shims", `PATH gives ${ahead.join(" and ")} first`, COMMAND)];
  return [ok("shims", `in use for ${names.join(", ")}`)];
}
