// What a configure rests on beside its files: variables, options, what PATH gives, and the tools.

import { HIDDEN, isSecret, sealOf, shownValue } from "../env/secret.js";
import { type Tracked, track } from "../env/tracked.js";
import { type Environment, filterEnvironment, valueIn } from "../system/environment.js";
import { usageError } from "../system/failure.js";
import { readBytes, statOf } from "../system/files.js";
import { fingerprint, fingerprintBytes } from "../system/hash.js";
import type { Config } from "../workspace/config.js";
import { usersPreload } from "./gate.js";
import type { Ledger } from "./ledger.js";
import type { Observations } from "./observations.js";
import { findPreset, presetEnvironment, presetReads } from "./presets.js";
import { pathEffect } from "./search.js";

/** A secret is stored as its hash. */
export type Value = string | { seal: string };

export interface Premises {
  /** The tracked names. Those that `values` lacks were unset. */
  names: readonly string[];
  values: Record<string, Value>;
  /** By how messages name each: "option LEVEL", "preset dev". */
  options: Record<string, Value>;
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

const LONGEST_SHOWN = 60;

export function settingOf(
  ledger: Ledger,
  from: { env: Environment; callerEnv: Environment; config: Config },
): Setting {
  const given = { ...from.env, ...ledger.defaults, ...from.callerEnv };
  const preset = findPreset(ledger.sourceDir, ledger.preset, given);
  return {
    given,
    seen: { ...given, ...presetEnvironment(preset, given) },
    unseen: [...from.config.env.track, ...presetReads(preset, []).keys()],
    ignore: from.config.env.ignore,
  };
}

export function trackedBy(observations: Observations | null, { unseen, ignore }: Setting): Tracked {
  return track([...Object.keys(observations?.variables ?? {}), ...unseen], ignore);
}

function stored(name: string, value: string): Value {
  return isSecret(name, value) ? { seal: sealOf(name, value) } : value;
}

export function valuesOf(env: Environment, tracked: Tracked): Record<string, Value> {
  const entries = Object.entries(filterEnvironment(env, tracked.has)).sort(([a], [b]) => (a < b ? -1 : 1));
  // Node has replaced the bytes already, so CMake would get another value than the build has.
  const [garbled] = entries.find(([, value]) => value.includes("\uFFFD")) ?? [];
  if (garbled)
    throw usageError(`the value of ${garbled} is not UTF-8`, "convert it, or list it in [env] ignore");
  return Object.fromEntries(entries.map(([name, value]) => [name, stored(name, value)]));
}

export function optionsOf(ledger: Ledger, env: Environment): Record<string, Value> {
  const options = ledger.choices.map((choice): [string, Value] => {
    switch (choice.kind) {
      case "define":
        return [`option ${choice.name}`, stored(choice.name, choice.value)];
      case "script":
        return [choice.file, { seal: fingerprintBytes(readBytes(choice.file) ?? new Uint8Array()) }];
      case "unset":
        return [`-U ${choice.glob}`, { seal: "" }];
      default:
        return [choice.text, { seal: "" }];
    }
  });
  const preset = findPreset(ledger.sourceDir, ledger.preset, env);
  if (ledger.preset !== null) options.push([`preset ${ledger.preset}`, { seal: fingerprint(preset) }]);
  const preload = usersPreload(ledger.folder);
  if (preload.length > 0) options.push(["PreLoad.cmake", { seal: fingerprintBytes(preload) }]);
  return { ...Object.fromEntries(options), "the generator": ledger.generator ?? "" };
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

/** In quotes, cut short, and hidden if secret. */
export function quoted(name: string, value: Value | undefined): string {
  if (value === undefined) return "unset";
  if (typeof value !== "string") return HIDDEN;
  const shown = shownValue(name, value);
  return JSON.stringify(shown.length > LONGEST_SHOWN ? `${shown.slice(0, 20)}...${shown.slice(-37)}` : shown);
}

function differing<T>(
  before: Record<string, T>,
  after: Record<string, T>,
): [string, T | undefined, T | undefined][] {
  const [was, is] = [new Map(Object.entries(before)), new Map(Object.entries(after))];
  return [...new Set([...was.keys(), ...is.keys()])]
    .filter((key) => JSON.stringify(was.get(key)) !== JSON.stringify(is.get(key)))
    .map((key) => [key, was.get(key), is.get(key)]);
}

export function premiseChanges(before: Premises, after: Premises): Change[] {
  const counts = track(after.names, []).has;
  const change = (kind: Change["kind"], name: string, text: string): Change => ({ kind, name, text });
  const fromTo = (name: string, was?: Value, is?: Value): string =>
    `${name} changed (${quoted(name, was)} -> ${quoted(name, is)})`;
  // What such a variable held at the last configure is not known.
  const added = after.names.filter((name) => !before.names.includes(name));
  return [
    ...differing(before.values, after.values)
      .filter(([name]) => counts(name) && !added.includes(name))
      .map(([name, was, is]) => change("variable", name, fromTo(name, was, is))),
    ...added.map((name) => change("variable", name, `${name} is tracked now`)),
    ...differing(before.options, after.options).map(([name, was, is]) =>
      change("option", name, name.startsWith("option ") ? fromTo(name, was, is) : `${name} changed`),
    ),
    ...differing(before.pathEffect, after.pathEffect).map(([name, was, is]) =>
      change(
        "path",
        name,
        `PATH changed what is found for the ${name} (${was || "nothing"} -> ${is || "nothing"})`,
      ),
    ),
    ...differing(before.tools, after.tools).map(([name]) => change("tool", name, `${name} changed`)),
  ];
}
