// Which rules of a build directory get a record, and which of those run through the launcher.

import { basename, dirname } from "node:path";
import { fingerprint } from "../../system/hash.js";
import { sha256 } from "../../system/sha256.js";
import { GATE_FOLDER } from "../../workspace/paths.js";
import {
  type BuildRule,
  type BuildRules,
  defaultGoals,
  neededBy,
  readBuildRules,
} from "../build-dir/build-rules.js";
import { LAUNCH_SCRIPT } from "../gate/build-file-lines.js";
import { innerDirs, parentOf } from "../gate/superbuild/inner-dirs.js";

export interface Command extends BuildRule {
  /** Names its logs. */
  id: string;
  /** What the launcher knows it by: its target under make, and a digest of its text under Ninja. Null if it is not launched. */
  key: string | null;
  /** A fingerprint of its text. */
  text: string;
}

export interface Commands {
  rules: BuildRules;
  byName: Map<string, Command>;
  byId: Map<string, Command>;
}

/** To repeat one of these steps could replace sources that the user has edited. integrations/gate/fetch/ looks after them. */
const FETCH_STEP = /-(mkdir|download|update(_disconnected)?|patch(_disconnected)?|done|complete)$/;

/** The command of `add_custom_target` has this output, which it never makes. */
function isOfCustomTarget({ kind, name }: BuildRule): boolean {
  return kind === "custom" && basename(dirname(name)) === "CMakeFiles";
}

/**
 * A target such as `run`, `test` or `flash` is left alone: no other command needs it, and its program may be a debugger
 * or a server. So are the steps of an external project whose own gate looks after its commands.
 */
function recordedAmong(folder: string, rules: BuildRules): BuildRule[] {
  const all = [...rules.byName.values()].filter(({ kind }) => kind !== "cmake");
  const makingFiles = all.filter((rule) => !isOfCustomTarget(rule)).map(({ name }) => name);
  const needed = neededBy(rules, [...defaultGoals(rules), ...makingFiles]);
  const gated = innerDirs(folder).flatMap((inner) => parentOf(inner) ?? []);
  const isLeftAlone = (output: string): boolean =>
    output.includes(`/${GATE_FOLDER}/`) ||
    FETCH_STEP.test(output) ||
    gated.some(
      ({ stampDir, name }) => output.startsWith(stampDir) && basename(output).startsWith(`${name}-`),
    );
  return all.filter(
    ({ name, kind, outputs: [output = ""] }) =>
      needed.has(name) && !(kind === "custom" && isLeftAlone(output)),
  );
}

function keyOf({ name, commands: [command = ""] }: BuildRule, isNinja: boolean): string | null {
  // A row of the launcher's table cannot hold these.
  if (/[\t\n]/.test(name)) return null;
  if (!isNinja) return name;
  return command.includes(LAUNCH_SCRIPT) ? sha256(command) : null;
}

export function readCommands(folder: string): Commands {
  const rules = readBuildRules(folder);
  const commands = recordedAmong(folder, rules).map(
    (rule): Command => ({
      ...rule,
      id: fingerprint(rule.name),
      key: keyOf(rule, rules.isNinja),
      text: fingerprint([...rule.commands, rule.responseText].join("\n")),
    }),
  );
  // The launcher could not tell two rules with the same text apart.
  const first = new Map<string | null, Command>();
  for (const command of commands) {
    const twin = first.get(command.key);
    if (twin) twin.key = command.key = null;
    else first.set(command.key, command);
  }
  return {
    rules,
    byName: new Map(commands.map((command) => [command.name, command])),
    byId: new Map(commands.map((command) => [command.id, command])),
  };
}
