// What a configure is given: variables and options.

import {
  type ChangeText,
  describeChange,
  toPublicValue,
  type Value,
  type Values,
  valuesOf,
} from "../../../env/stored-value.js";
import type { Given } from "../../../record/action-record.js";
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

/** The parts of a configure's command, by the names that messages use, such as "option LEVEL" and "preset dev". */
export function optionsOf(ledger: BuildPaths & LedgerOptions, env: Environment): Values {
  const digestOnly = (content: unknown): Value => ({ digest: fingerprint(content), text: null });
  const options = ledger.userOptions.map((option): [string, Value] => {
    switch (option.kind) {
      case "define":
        return [`option ${option.name}`, toPublicValue(option.name, option.value)];
      case "script":
        return [option.file, digestOnly(readText(option.file))];
      case "unset":
        return [`-U ${option.glob}`, digestOnly(option)];
      default:
        return [option.text, digestOnly(option)];
    }
  });
  const preset = findPreset(ledger, env);
  if (ledger.preset !== null) options.push([`preset ${ledger.preset}`, digestOnly(preset)]);
  const preload = [ledger.sourceDir, ledger.folder].map(usersPreload).join("");
  if (preload !== "") options.push(["PreLoad.cmake", digestOnly(preload)]);
  return { ...Object.fromEntries(options), "the generator": digestOnly(ledger.generator) };
}

export function givenToConfigure(
  ledger: BuildPaths & LedgerOptions,
  configureEnv: ConfigureEnv,
  observations: Observations,
): Given {
  const tracked = trackedBy(observations, configureEnv);
  return {
    names: tracked.names,
    values: valuesOf(configureEnv.effective, tracked),
    command: optionsOf(ledger, configureEnv.passed),
  };
}

export function describeOption(
  part: string,
  before: Value | undefined,
  now: Value | undefined,
): ChangeText | null {
  if (!part.startsWith("option ")) return null;
  return describeChange(
    part,
    before,
    now,
    isPublicEntry(part.slice("option ".length), [before?.text, now?.text]),
  );
}

/** Whether a build may print these values of a cache entry: the entry is CMake's own, or they are only on and off. */
export function isPublicEntry(name: string, values: readonly (string | null | undefined)[]): boolean {
  return name.startsWith("CMAKE_") || values.every((value) => isBoolean(value ?? ""));
}
