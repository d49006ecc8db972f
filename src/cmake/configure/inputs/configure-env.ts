// The environment in which a build directory is configured.

import type { Config } from "../../../config/config-types.js";
import { chooseEnvironment, type Layer } from "../../../env/choose-values.js";
import { digestOf, textsOf, type Values } from "../../../env/stored-value.js";
import type { TrackedVariables } from "../../../env/tracked-variables.js";
import { track } from "../../../env/tracked-variables.js";
import type { Environment } from "../../../system/environment.js";
import { filterEnvironment, searchFolders, valueIn } from "../../../system/environment.js";
import { secretSpansIn } from "../../../system/text/secret.js";
import type { Ledger } from "../../build-dir/ledger.js";
import { parseCache } from "../../formats/cmake-cache.js";
import type { Preset } from "../../formats/preset-files.js";
import { beforePreset, findPreset, presetEnvironment, presetReads } from "../../formats/presets.js";
import type { Observations } from "../../reads/observations.js";
import { selectsOtherToolchain, selectsToolchain } from "../environment/toolchain-variables.js";
import { maskedVariables } from "./env-overrides.js";

/** The environment of one configure. */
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

/** A default for PATH lists folders. Returns PATH with those that it lacks in front, or nothing if it has them all. */
function defaultSearchPath(defaults: Environment, env: Environment): Environment {
  const present = searchFolders(valueIn(env, "PATH"));
  const lacking = searchFolders(valueIn(defaults, "PATH")).filter((folder) => !present.includes(folder));
  return lacking.length > 0 ? { PATH: [...lacking, ...(env.PATH ? [env.PATH] : [])].join(":") } : {};
}

/** A default applies where its variable is unset. */
export function withDefaults(defaults: Environment, env: Environment): Environment {
  return { ...defaults, ...env, ...defaultSearchPath(defaults, env) };
}

/** We store only a secret's digest. But if the project has cached the secret, its text is in the cache. */
export function cachedSecrets({ lastCacheText: text }: Ledger, values: Values): Environment {
  const lost = Object.entries(values).filter(([, value]) => value.text === null);
  if (lost.length === 0) return {};
  const entries = Array.from(parseCache(text).values(), ({ value }) => value);
  // An entry may hold more than the secret, as in `-DKEY=secret`.
  const candidates = [
    ...secretSpansIn(text).map(([, start, length]) => text.slice(start, start + length)),
    ...new Set(entries.flatMap((value) => [value, ...value.split(/[\s;=:"'\\]+/)])),
  ];
  return Object.fromEntries(
    lost.flatMap(([name, { digest }]) => {
      const found = candidates.find((candidate) => digestOf(name, candidate) === digest);
      return found === undefined ? [] : [[name, found]];
    }),
  );
}

/** Adoption keeps the toolchain that it finds as defaults. A caller that selects another inherits none of it. */
function defaultsFor(ledger: Ledger, caller: Environment): Environment {
  const defaults = { ...textsOf(ledger.defaults), ...cachedSecrets(ledger, ledger.defaults) };
  const rivals = filterEnvironment(caller, (name) => name === "PATH" || Object.hasOwn(defaults, name));
  if (
    !selectsOtherToolchain(
      ledger,
      rivals,
      withDefaults(
        defaults,
        filterEnvironment(caller, (name) => name === "PATH"),
      ),
    )
  )
    return defaults;
  return filterEnvironment(
    defaults,
    (name) => name !== "PATH" && !selectsToolchain(name, defaults[name] ?? null, null),
  );
}

/**
 * The layers of a configure, in the order that docs/cmake.md gives. `chosen` are those that the request's
 * purpose reads, and `files` are the env files. The preset is returned too, since finding it reads files.
 */
export function configureLayers(
  ledger: Ledger,
  chosen: readonly Layer[],
  files: readonly Layer[],
): { preset: Preset | null; layers: Layer[] } {
  const defaults: Layer = { origin: "default", values: defaultsFor(ledger, chooseEnvironment(chosen)) };
  const preset = findPreset(ledger, chooseEnvironment([...chosen, defaults, ...files]));
  const unextended = (layer: Layer): Layer => ({ ...layer, values: beforePreset(preset, layer.values) });
  const ofCaller = chosen.map(unextended);
  const passed: Layer[] = [
    { origin: "default", values: defaultSearchPath(defaults.values, chooseEnvironment(ofCaller)) },
    ...ofCaller,
    defaults,
    ...files.map(unextended),
  ];
  const values = presetEnvironment(preset, chooseEnvironment(passed));
  return { preset, layers: [{ origin: "preset", values }, ...passed] };
}

/** `from.env` is `from.callerEnv` with the env files' values added. */
export function configureEnvOf(
  ledger: Ledger,
  from: { env: Environment; callerEnv: Environment; config: Config },
): ConfigureEnv {
  const caller: Layer = { origin: "request", values: from.callerEnv };
  const { preset, layers } = configureLayers(ledger, [caller], [{ origin: "env file", values: from.env }]);
  return {
    // CMake adds the preset's variables itself.
    passed: chooseEnvironment(layers.filter(({ origin }) => origin !== "preset")),
    effective: chooseEnvironment(layers),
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
