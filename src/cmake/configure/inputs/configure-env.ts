// The environment in which a build directory is configured.

import type { Config } from "../../../config/config-types.js";
import type { TrackedVariables } from "../../../env/tracked-variables.js";
import { track } from "../../../env/tracked-variables.js";
import type { Environment } from "../../../system/environment.js";
import { searchFolders, valueIn } from "../../../system/environment.js";
import type { Ledger } from "../../build-dir/ledger.js";
import { beforePreset, findPreset, presetEnvironment, presetReads } from "../../formats/presets.js";
import type { Observations } from "../../reads/observations.js";
import { maskedVariables } from "./env-overrides.js";

/** The variables around one configure. */
export interface ConfigureEnv {
  /** What CMake is started with: the caller's, then the directory's defaults, then the env files'. */
  passed: Environment;
  /** What the project sees, once a preset has added its own. */
  effective: Environment;
  /** Names that count though no configure was seen to read them. */
  untracedNames: string[];
  ignore: readonly string[];
  config: Config;
}

/** A default applies where its variable is unset. That for PATH names folders to put in front if it lacks them. */
export function withDefaults(defaults: Environment, env: Environment): Environment {
  const present = searchFolders(valueIn(env, "PATH"));
  const lacking = searchFolders(valueIn(defaults, "PATH")).filter((folder) => !present.includes(folder));
  const searchPath = [...lacking, ...(env.PATH ? [env.PATH] : [])].join(":");
  return { ...defaults, ...env, ...(lacking.length > 0 && { PATH: searchPath }) };
}

export function configureEnvOf(
  ledger: Ledger,
  from: { env: Environment; callerEnv: Environment; config: Config },
): ConfigureEnv {
  const preset = findPreset(ledger, {
    ...from.env,
    ...ledger.defaults,
    ...from.callerEnv,
  });
  const passed = {
    ...beforePreset(preset, from.env),
    ...withDefaults(ledger.defaults, beforePreset(preset, from.callerEnv)),
  };
  return {
    passed,
    effective: { ...passed, ...presetEnvironment(preset, passed) },
    untracedNames: [...from.config.env.track, ...presetReads(preset, []).keys(), ...maskedVariables(ledger)],
    ignore: from.config.env.ignore,
    config: from.config,
  };
}

export function trackedBy(
  observations: Observations | null,
  { untracedNames, ignore }: ConfigureEnv,
): TrackedVariables {
  return track([...Object.keys(observations?.variables ?? {}), ...untracedNames], ignore);
}
