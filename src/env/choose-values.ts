// Chooses each variable's value and origin from ordered layers. Jobs, `unstale why` and `unstale env` all use it.

import type { Environment } from "../system/environment.js";

export type Origin =
  | "preset"
  /** The environment of the build or command that is being served. */
  | "request"
  | "snapshot"
  | "last request"
  | "last build"
  | "base"
  | "default"
  | "env file";

export interface Layer {
  origin: Origin;
  values: Environment;
  /** Secrets that are set in this layer, but whose text is not known. */
  lostSecrets?: readonly string[];
  /** Whether the variable stays unset if this layer lacks it, although a later layer has a value. */
  decides?(name: string): boolean;
  /** The path of an env file, for messages. */
  file?: string;
}

export interface Candidate {
  /** Null for a lost secret. */
  value: string | null;
  layer: Layer;
}

/**
 * Returns the variables that are set, sorted by name. The first candidate of each is the value that applies,
 * and the others are the values that it hides. An earlier layer wins over a later one.
 */
export function chooseValues(layers: readonly Layer[]): Map<string, Candidate[]> {
  const names = layers.flatMap(({ values, lostSecrets = [] }) => [...Object.keys(values), ...lostSecrets]);
  const chosen = new Map<string, Candidate[]>();
  for (const name of new Set(names.sort())) {
    const candidates: Candidate[] = [];
    for (const layer of layers) {
      if (Object.hasOwn(layer.values, name)) candidates.push({ value: layer.values[name] ?? "", layer });
      else if (layer.lostSecrets?.includes(name)) candidates.push({ value: null, layer });
      if (layer.decides?.(name)) break;
    }
    if (candidates.length > 0) chosen.set(name, candidates);
  }
  return chosen;
}

/** The environment to run a job in. A lost secret is left unset, and a later layer does not replace it. */
export function chooseEnvironment(layers: readonly Layer[]): Environment {
  const entries = [...chooseValues(layers)].map(([name, [winner]]) => [name, winner?.value ?? null]);
  return Object.fromEntries(entries.filter(([, value]) => value !== null));
}
