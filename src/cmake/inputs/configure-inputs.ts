// What a configure rests on beside its files: variables, options, what PATH gives, and the tools.

import type { Config } from "../../config/config-types.js";
import {
  differingValues,
  keptValue,
  transition,
  type Value,
  type Values,
  valuesOf,
} from "../../env/stored-value.js";
import { type Tracked, track } from "../../env/tracked-variables.js";
import { type Environment, valueIn } from "../../system/environment.js";
import { readText, statOf } from "../../system/files.js";
import { fingerprint } from "../../system/hash.js";
import { beforePreset, findPreset, presetEnvironment, presetReads } from "../formats/presets.js";
import { usersPreload } from "../gate/install-gate.js";
import type { Ledger } from "../ledger/ledger.js";
import { pathEffect } from "../trace/find-calls.js";
import type { Observations } from "../trace/observations.js";
import { maskedVariables } from "./env-overrides.js";

export interface Premises {
  /** The tracked names. Those that `values` lacks were unset. */
  names: readonly string[];
  values: Values;
  /** By how messages name each: "option LEVEL", "preset dev". */
  options: Values;
  pathEffect: Record<string, string>;
  /** CMake and the compilers, each with its size and time. */
  tools: Record<string, string>;
}

export interface Change {
  kind: "variable" | "option" | "path" | "tool" | "file";
  name: string;
  text: string;
}

/** The variables around one configure. */
export interface Setting {
  /** What CMake is started with: the caller's, then the directory's defaults, then the env files'. */
  given: Environment;
  /** What the project sees, once a preset has added its own. */
  seen: Environment;
  /** Names that count though no trace shows them. */
  unseen: string[];
  ignore: readonly string[];
}

export function settingOf(
  ledger: Ledger,
  from: { env: Environment; callerEnv: Environment; config: Config },
): Setting {
  const preset = findPreset(ledger.sourceDir, ledger.preset, {
    ...from.env,
    ...ledger.defaults,
    ...from.callerEnv,
  });
  const given = {
    ...beforePreset(preset, from.env),
    ...ledger.defaults,
    ...beforePreset(preset, from.callerEnv),
  };
  return {
    given,
    seen: { ...given, ...presetEnvironment(preset, given) },
    unseen: [...from.config.env.track, ...presetReads(preset, []).keys(), ...maskedVariables(ledger)],
    ignore: from.config.env.ignore,
  };
}

export function trackedBy(observations: Observations | null, { unseen, ignore }: Setting): Tracked {
  return track([...Object.keys(observations?.variables ?? {}), ...unseen], ignore);
}

export function optionsOf(ledger: Ledger, env: Environment): Values {
  const unspoken = (content: unknown): Value => ({ seal: fingerprint(content), text: null });
  const options = ledger.choices.map((choice): [string, Value] => {
    switch (choice.kind) {
      case "define":
        return [`option ${choice.name}`, keptValue(choice.name, choice.value, env)];
      case "script":
        return [choice.file, unspoken(readText(choice.file))];
      case "unset":
        return [`-U ${choice.glob}`, unspoken(choice)];
      default:
        return [choice.text, unspoken(choice)];
    }
  });
  const preset = findPreset(ledger.sourceDir, ledger.preset, env);
  if (ledger.preset !== null) options.push([`preset ${ledger.preset}`, unspoken(preset)]);
  const preload = usersPreload(ledger.folder).toString();
  if (preload !== "") options.push(["PreLoad.cmake", unspoken(preload)]);
  return { ...Object.fromEntries(options), "the generator": unspoken(ledger.generator) };
}

export function premisesOf(
  ledger: Ledger,
  setting: Setting,
  { observations, tools }: { observations: Observations; tools: readonly string[] },
): Premises {
  const tracked = trackedBy(observations, setting);
  const identity = (tool: string): string => {
    const stat = statOf(tool);
    return stat ? `${stat.size}:${stat.mtimeNs}` : "absent";
  };
  return {
    names: tracked.names,
    values: valuesOf(setting.seen, tracked),
    options: optionsOf(ledger, setting.given),
    pathEffect: pathEffect(observations, valueIn(setting.seen, "PATH")),
    tools: Object.fromEntries(tools.map((tool) => [tool, identity(tool)])),
  };
}

export function premiseChanges(before: Premises, after: Premises): Change[] {
  const counts = track(after.names, []).has;
  // What such a variable held at the last configure is not known.
  const added = after.names.filter((name) => !before.names.includes(name));
  const fromTo = (name: string, part: "values" | "options"): string =>
    `${name} changed (${transition(before[part][name], after[part][name])})`;
  const differing = (part: "pathEffect" | "tools"): string[] =>
    Object.keys(after[part]).filter((key) => before[part][key] !== after[part][key]);
  const found = (premises: Premises, key: string): string => premises.pathEffect[key] || "nothing";
  const changes = (
    kind: Change["kind"],
    names: readonly string[],
    word: (name: string) => string,
  ): Change[] => names.map((name) => ({ kind, name, text: word(name) }));

  const variables = differingValues(before.values, after.values).filter(
    (name) => counts(name) && !added.includes(name),
  );
  return [
    ...changes("variable", variables, (name) => fromTo(name, "values")),
    ...changes("variable", added, (name) => `${name} is tracked now`),
    ...changes("option", differingValues(before.options, after.options), (name) =>
      name.startsWith("option ") ? fromTo(name, "options") : `${name} changed`,
    ),
    ...changes(
      "path",
      differing("pathEffect"),
      (key) => `PATH gives another ${key} (${found(before, key)} -> ${found(after, key)})`,
    ),
    ...changes("tool", differing("tools"), (tool) => `${tool} changed`),
  ];
}
