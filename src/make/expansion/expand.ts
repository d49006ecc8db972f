// Has a second make expand every recipe as it would now, without any effect. See integrations/recipes/expand.mk.
// A variable that a makefile derives from one of `ignore_variables` and exports is still compared in a sub-make.

import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import path from "node:path";
import type { Event, EventLog } from "../../observe/event-log.js";
import { openEventLog } from "../../observe/library.js";
import { inShadow, type SandboxWrites, writesInSandbox } from "../../observe/sandbox.js";
import { type Environment, filterEnvironment } from "../../system/environment.js";
import { jobError } from "../../system/failure.js";
import { entryAt, isWithin, textAt, writeAtomic } from "../../system/files.js";
import { integration } from "../../system/install-paths.js";
import { noteOwner } from "../../system/temp-folder.js";
import { spellRawBytes } from "../../system/text/non-utf8.js";
import { expansionArguments, hasOption, type Invocation, valuesOfOption } from "../command-line.js";
import { emptyRules } from "../makefile-text.js";
import { type ParsedExpansion, parseExpansion } from "./parse.js";

export interface Expansion extends ParsedExpansion, SandboxWrites {
  /** The files that a dependency file names, and that are gone. */
  goneHeaders: string[];
  /** The targets whose recipes stop make with an error as they expand. */
  failing: string[];
}

export interface ObservedExpansion {
  expansion: Expansion;
  /** What make and its children did, if that was asked for. Null too if some events were lost. */
  events: Event[] | null;
}

/**
 * Each command fails to start, which -i ignores. After a command that had succeeded, Make 4.4 would list every folder
 * again.
 */
const OPTIONS = ["-Bikps", "-j1", "-Onone", "--no-print-directory", "IFS=$(unstale.announce)"];
/** Each recipe with an `$(error)` costs one more run of make. */
const MOST_FAILING = 32;
/** A preloaded library, such as Bear's, would rewrite the commands. `_` and OLDPWD differ between equal makes. */
const STEERS_ONE_RUN =
  /^((GNU)?MAKEFLAGS|MFLAGS|MAKEOVERRIDES|MAKE_(RESTARTS|TERMOUT|TERMERR)|UNSTALE_(OBSERVER|MAKE)|LD_PRELOAD|_|OLDPWD)$/;

/**
 * CMake's makefiles have the gate, and a makefile that comes through a pipe cannot be read twice. Under -t and -o,
 * make would not remake what we set aside.
 */
export function canExpand({ folder, args }: Invocation): boolean {
  const isPipe = (file: string): boolean => /^(-|\/dev\/.*|\/proc\/.*)$/.test(file);
  const isOfCMake = ["CMakeCache.txt", "CMakeFiles"].some((name) => entryAt(path.join(folder, name)));
  return !isOfCMake && !hasOption(args, "to") && !valuesOfOption(args, "f").some(isPipe);
}

/** Node cannot pass on a byte that is not UTF-8. Its number keeps two such values apart. */
function spelled(text: string): string {
  return spellRawBytes(text, (byte) => `_${byte}_`);
}

/** All that decides the recipes, beside the files. */
export interface ExpansionCommand {
  program: string;
  folder: string;
  args: string[];
  env: Environment;
}

/** Each of `ignored` is empty in the expansion. */
export function commandFor(
  { program, folder, args, env }: Invocation,
  ignored: readonly string[],
): ExpansionCommand {
  const assignments = [...args.assignments, ...ignored.map((name) => `${name}=`)];
  const kept = {
    ...filterEnvironment(env, (name) => !STEERS_ONE_RUN.test(name)),
    // A process in the sandbox cannot reach our descriptors, so expand.mk is handed to it as one of its own.
    MAKEFILES: `/proc/self/fd/3 ${env.MAKEFILES?.replace(/\S*\/hook\.mk ?/g, "") ?? ""}`.trim(),
  };
  const entries = Object.entries(kept).map(([name, value]) => [name, spelled(value)]);
  return {
    program,
    folder,
    args: expansionArguments({ ...args, assignments }).map(spelled),
    env: Object.fromEntries(entries.sort()),
  };
}

async function runMake({ program, folder, args, env }: ExpansionCommand, log: EventLog): Promise<Buffer> {
  const observer = Object.entries(log.variables("0")).map(([name, value]) => [
    name,
    env[name] ? `${env[name]}:${value}` : value,
  ]);
  // Make writes each line by itself, which is much quicker into a file than into a pipe. The file has no name, since
  // recipes may hold secrets.
  const file = path.join(log.folder, "recipes");
  const [writer, reader] = [fs.openSync(file, "a"), fs.openSync(file, "r")];
  fs.unlinkSync(file);
  const makefile = fs.openSync(integration("recipes/expand.mk"), "r");
  try {
    const child = spawn(program, [...OPTIONS, ...args], {
      argv0: "make",
      cwd: folder,
      env: { ...env, ...Object.fromEntries(observer), UNSTALE_SANDBOX: log.folder },
      stdio: ["ignore", writer, writer, makefile],
    });
    await once(child, "exit");
    return fs.readFileSync(reader);
  } finally {
    for (const descriptor of [writer, reader, makefile]) fs.closeSync(descriptor);
  }
}

async function expandOnce(command: ExpansionCommand, goneHeaders: string[], wantsEvents: boolean) {
  const log = openEventLog({ isSandboxed: true });
  if (typeof log === "string") throw jobError(log);
  try {
    noteOwner(log.folder);
    writeAtomic(inShadow(log, path.join(log.folder, "inside")), "yes");
    fs.writeFileSync(path.join(log.folder, "rules"), emptyRules(goneHeaders));
    const output = await runMake(command, log);
    if (output.length === 0 || output.subarray(0, 200).includes("unstale: no sandbox"))
      throw jobError(
        `${command.program} cannot run in the observer's sandbox, so its recipes are not compared`,
      );
    let events: Event[] | null = null;
    const readEvents = (): Event[] => (events ??= [...log.read(true)]);
    const writes = writesInSandbox(log, readEvents);
    // The sandbox's own files are gone by the time that anybody looks at them.
    const seen = wantsEvents ? readEvents().filter(({ text }) => !isWithin(log.folder, text)) : null;
    return {
      ...parseExpansion(output, command.folder, writes),
      ...writes,
      events: log.isWhole ? seen : null,
    };
  } finally {
    log.close();
  }
}

/**
 * Those of the missing files that only a compiler's dependency file asks for. Such a file has rules and nothing else,
 * and the first prerequisite is the source, which is needed.
 */
function headersAmong({ unmakeable, makefiles }: ParsedExpansion, folder: string): string[] {
  if (unmakeable.length === 0) return [];
  const headers = new Set<string>();
  for (const name of makefiles.slice(1)) {
    const text = textAt(path.resolve(folder, name))?.replace(/\\\n/g, " ") ?? "";
    if (/^(?![^\t#=\n][^=\n]*:[^=;\n]*$)[^#\n]/m.test(text)) continue;
    for (const [, named = ""] of text.matchAll(/: +\S+ (.*)/g))
      for (const word of named.match(/(\\ |\S)+/g) ?? [])
        headers.add(word.replace(/\\ /g, " ").replace(/^(\.\/)+/, ""));
  }
  return unmakeable.filter((name) => headers.has(name));
}

/**
 * An `$(error)` in one recipe ends make, even if that target is up to date. So make runs again, and is told to take
 * that target for old. `--debug=b` names each target before its recipe is expanded.
 */
export async function expand(command: ExpansionCommand, wantsEvents: boolean): Promise<ObservedExpansion> {
  const [goneHeaders, failing]: [string[], string[]] = [[], []];
  const options: string[] = [];
  let earlier: Awaited<ReturnType<typeof expandOnce>> | null = null;
  for (;;) {
    const last = await expandOnce(
      { ...command, args: [...options, ...command.args] },
      goneHeaders,
      wantsEvents,
    );
    // Make no longer looks at the prerequisites of an old target, so those come from the earlier runs.
    if (earlier?.isCutShort) {
      last.recipes = new Map([...earlier.recipes, ...last.recipes]);
      last.events &&= earlier.events && [...earlier.events, ...last.events];
    }
    for (const target of failing) last.recipes.delete(target);
    earlier = last;
    const gone = headersAmong(last, command.folder).filter((name) => !goneHeaders.includes(name));
    const stopsInRecipe = last.isCutShort && last.makefiles.length > 0 && failing.length < MOST_FAILING;
    if (gone.length > 0) goneHeaders.push(...gone);
    else if (stopsInRecipe && options.length === 0) options.push("--debug=b");
    else if (stopsInRecipe && last.lastTarget !== null && !failing.includes(last.lastTarget)) {
      failing.push(last.lastTarget);
      options.push("-o", last.lastTarget);
    } else {
      const { events, ...parsed } = last;
      return { expansion: { ...parsed, goneHeaders, failing }, events };
    }
  }
}
