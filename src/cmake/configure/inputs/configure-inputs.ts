// What a configure depends on apart from files: variables and options.

import {
  describeChange,
  differingValues,
  toPublicValue,
  type Value,
  type Values,
  valuesOf,
} from "../../../env/stored-value.js";
import { track } from "../../../env/tracked-variables.js";
import type { Environment } from "../../../system/environment.js";
import { readText } from "../../../system/files.js";
import { fingerprint } from "../../../system/hash.js";
import { isBoolean } from "../../../system/text/secret-names.js";
import { usersPreload } from "../../../workspace/preload-file.js";
import type { BuildPaths, LedgerOptions } from "../../build-dir/ledger.js";
import { findPreset } from "../../formats/presets.js";
import type { Observations } from "../../reads/observations.js";
import type { ConfigureEnv } from "./configure-env.js";
import { trackedBy } from "./configure-env.js";

export interface ConfigureInputs {
  /** The tracked names. Those that `values` lacks were unset. */
  names: readonly string[];
  values: Values;
  /** Keyed by the name that messages use, such as "option LEVEL", "preset dev". */
  options: Values;
}

export interface Change {
  /** `file` is one that the configure read, and `disk` any other answer that the file system gave it. */
  kind: "variable" | "option" | "path" | "tool" | "file" | "disk";
  name: string;
  text: string;
  /** The text with private values in it, if it has any. */
  fullText?: string;
  /** Whether each of the last few configures made this change itself, as by writing a timestamp that it reads. */
  selfChanging?: boolean;
  /** Whether it concerns a package, which may be installed inside the workspace too. */
  isOfPackage?: boolean;
}

export function optionsOf(ledger: BuildPaths & LedgerOptions, env: Environment): Values {
  const digestOnly = (content: unknown): Value => ({ digest: fingerprint(content), text: null });
  const options = ledger.choices.map((choice): [string, Value] => {
    switch (choice.kind) {
      case "define":
        return [`option ${choice.name}`, toPublicValue(choice.name, choice.value)];
      case "script":
        return [choice.file, digestOnly(readText(choice.file))];
      case "unset":
        return [`-U ${choice.glob}`, digestOnly(choice)];
      default:
        return [choice.text, digestOnly(choice)];
    }
  });
  const preset = findPreset(ledger, env);
  if (ledger.preset !== null) options.push([`preset ${ledger.preset}`, digestOnly(preset)]);
  const preload = [ledger.sourceDir, ledger.folder].map(usersPreload).join("");
  if (preload !== "") options.push(["PreLoad.cmake", digestOnly(preload)]);
  return { ...Object.fromEntries(options), "the generator": digestOnly(ledger.generator) };
}

export function collectConfigureInputs(
  ledger: BuildPaths & LedgerOptions,
  configureEnv: ConfigureEnv,
  observations: Observations,
): ConfigureInputs {
  const tracked = trackedBy(observations, configureEnv);
  return {
    names: tracked.names,
    values: valuesOf(configureEnv.effective, tracked),
    options: optionsOf(ledger, configureEnv.passed),
  };
}

export function inputChanges(before: ConfigureInputs, after: ConfigureInputs): Change[] {
  const counts = track(after.names, []).has;
  // What such a variable held at the last configure is not known.
  const added = after.names.filter((name) => !before.names.includes(name));
  const changes = (
    kind: Change["kind"],
    names: readonly string[],
    describe: (name: string) => Pick<Change, "text" | "fullText">,
  ): Change[] => names.map((name) => ({ kind, name, ...describe(name) }));

  const variables = differingValues(before.values, after.values).filter(
    (name) => counts(name) && !added.includes(name),
  );
  return [
    ...changes("variable", variables, (name) =>
      describeChange(name, before.values[name], after.values[name]),
    ),
    ...changes("variable", added, (name) => ({ text: `${name} is tracked now` })),
    ...changes("option", differingValues(before.options, after.options), (name) => {
      const [was, is] = [before.options[name], after.options[name]];
      if (!name.startsWith("option ")) return { text: `${name} changed` };
      return describeChange(
        name,
        was,
        is,
        isPublicEntry(name.slice("option ".length), [was?.text, is?.text]),
      );
    }),
  ];
}

/** Whether a build may print these values of a cache entry: the entry is CMake's own, or they are only on and off. */
export function isPublicEntry(name: string, values: readonly (string | null | undefined)[]): boolean {
  return name.startsWith("CMAKE_") || values.every((value) => isBoolean(value ?? ""));
}
