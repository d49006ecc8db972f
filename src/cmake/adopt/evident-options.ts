// The entries that are evidently the user's options, such as FOO=ON where the project has `option(FOO "" OFF)`.
// Passing them to the first scratch configure saves one or two more.

import type { Environment } from "../../system/environment.js";
import { configureFilesOf } from "../build-dir/build-rules.js";
import { isFound } from "../build-dir/ledger.js";
import { COMMAND_LINE_HELP, type Entry } from "../formats/cmake-cache.js";
import { type Call, readListfile } from "../formats/listfile.js";
import { findPreset, presetEnvironment, presetVariables } from "../formats/presets.js";
import { definitions } from "../formats/user-options.js";
import { originOf } from "../reads/file-origin.js";
import { configureTrial, type Inference } from "./inference.js";
import type { ScratchResult } from "./scratch-configure.js";

/** Maps a variable to the commands that may set it: those that have its name as their first argument. */
export type Setters = ReadonlyMap<string, readonly Call[]>;

const ONLY_READS = /^(if|elseif|while|message|mark_as_advanced|list|string|\w*add_feature\w*)$/;
/** The values that these have unless a project, a variable or the user sets them. */
const CMAKE_DEFAULTS = new Map([
  ["CMAKE_BUILD_TYPE", [""]],
  ["CMAKE_EXPORT_COMPILE_COMMANDS", ["", "OFF"]],
  ["CMAKE_INSTALL_PREFIX", ["/usr/local"]],
  ["CMAKE_TOOLCHAIN_FILE", []],
]);

export function settersIn(listfiles: readonly string[]): Setters {
  const setters = new Map<string, Call[]>();
  for (const call of listfiles.flatMap((file) => readListfile(file)?.calls ?? [])) {
    const name = call.args[0]?.text ?? "";
    if (!ONLY_READS.test(call.name)) setters.set(name, [...(setters.get(name) ?? []).slice(-8), call]);
  }
  return setters;
}

/** Whether a listfile has `option(NAME help VALUE)` or `set(NAME VALUE CACHE ...)` with this very value. */
export function hasDeclaredDefault({ name, value }: Entry, setters: Setters): boolean {
  return (setters.get(name) ?? []).some((call) => {
    const [, second, third] = call.args.map(({ text }) => text);
    return call.name === "option" ? (third ?? "OFF") === value : third === "CACHE" && second === value;
  });
}

/** Whether the entry differs from its default, and no command in the listfiles could have given it this value. */
function departsFromText({ name, value }: Entry, setters: Setters, env: Environment): boolean {
  const [call, ...more] = setters.get(name) ?? [];
  const defaults = CMAKE_DEFAULTS.get(name);
  if (defaults)
    return !call && !setters.has(`${name}_INIT`) && env[name] !== value && !defaults.includes(value);
  const literal = call?.args[2]?.text ?? "OFF";
  return call?.name === "option" && more.length === 0 && /^(ON|OFF)$/.test(literal) && value !== literal;
}

/** Checks a guess against the trace, which also shows commands such as `set(${name} ...)`. */
function isConfirmed({ name }: Entry, trial: ScratchResult): boolean {
  const places = trial.observations.entries[name] ?? [];
  if (CMAKE_DEFAULTS.has(name))
    return name === "CMAKE_TOOLCHAIN_FILE" || places.every(({ how }) => how === "declared");
  return places.length === 0 ? !trial.succeeded : places.length === 1 && places[0]?.how === "declared";
}

/** Gives the evident options, and runs the first configure. */
export async function configureWithEvident(state: Inference): Promise<ScratchResult> {
  const { start, env } = state;
  const preset = findPreset({ ...start, preset: state.preset }, env);
  const given = new Set([
    ...presetVariables(preset, env).keys(),
    ...definitions(start.userOptions).map(({ name }) => name),
  ]);
  const open = state.open.filter(({ name }) => !given.has(name));
  const marked = open.filter(({ help }) => help === COMMAND_LINE_HELP);
  const inputs = isFound(start) ? configureFilesOf(start.buildDir).inputs : [];
  const setters = settersIn(inputs.filter((file) => originOf(file, start) === "project"));
  const effective = { ...env, ...presetEnvironment(preset, env) };
  const likely = open.filter(
    (entry) => inputs.length > 0 && !marked.includes(entry) && departsFromText(entry, setters, effective),
  );

  const configureWith = (entries: readonly Entry[]): Promise<ScratchResult> => {
    state.guesses = entries.map((entry) => ({ entry, variables: null, differedIn: null }));
    return configureTrial(state);
  };
  let trial = await configureWith([...marked, ...likely]);
  const confirmed = likely.filter((entry) => isConfirmed(entry, trial));
  if (confirmed.length < likely.length) trial = await configureWith([...marked, ...confirmed]);
  state.open = state.open.filter((entry) => !marked.includes(entry) && !confirmed.includes(entry));
  return trial;
}
