// The variables that a configure by hand was given for that one command, as in `FOO=1 cmake build`.

import type { RuleContext } from "../../engine/rule.js";
import { Snapshot } from "../../env/snapshot.js";
import { digestOf, toStoredValues, withoutValues } from "../../env/stored-value.js";
import { type Environment, filterEnvironment } from "../../system/environment.js";
import { isSecret } from "../../system/text/secret.js";
import type { DirEvent, Ledger } from "../build-dir/ledger.js";
import { savedEnvOf, withoutPreset } from "../configure/environment/directory-env.js";
import { selectsToolchain } from "../configure/environment/toolchain-variables.js";
import { cachedSecrets, configureEnvOf, trackedBy } from "../configure/inputs/configure-env.js";
import { latestResult, readRecord } from "../configure/last-configure.js";
import { configureVariables } from "./configure-variables.js";

/**
 * The project's own variables that this configure has, and that neither the snapshot nor the last request had.
 * Those that select the toolchain go into the base instead.
 */
function oneOffValues(ledger: Ledger, context: RuleContext, title: string, isFirst: boolean): Environment {
  const { workspace } = context;
  const callerEnv = withoutPreset(ledger, context.callerEnv);
  const observations = latestResult(readRecord(ledger.folder))?.observations ?? null;
  const configureEnv = configureEnvOf(ledger, context);
  const named = observations ? [] : configureVariables(workspace, ledger.folder).map(({ name }) => name);
  const tracked = trackedBy(observations, {
    ...configureEnv,
    untracedNames: [...configureEnv.untracedNames, ...named],
  });
  const snapshot = new Snapshot(workspace).read();
  if (snapshot === null) return {};
  // A new directory has had no request. Its record would only repeat the environment of this very configure.
  const last = isFirst ? null : savedEnvOf(workspace, ledger.folder).lastRequest;
  const usual = Object.keys({ ...snapshot, ...last?.values });
  return filterEnvironment(callerEnv, (name) => {
    const value = callerEnv[name] ?? "";
    const isUsual = usual.includes(name) && !Object.hasOwn(ledger.defaults, name);
    if (name === "PATH" || !tracked.has(name) || isUsual || selectsToolchain(name, value, observations))
      return false;
    if (ledger.defaults[name]?.digest === digestOf(name, value)) return true;
    const condition = isSecret(name, value) ? ", if the project caches it; unstale stores no secret" : "";
    context.say(`${title}: later builds that do not set ${name} will use this value${condition}`);
    return true;
  });
}

/** Keeps them as the directory's defaults, so that the next build does not undo the configure. */
export function keepOneOffValues(
  ledger: Ledger,
  context: RuleContext,
  title: string,
  isFirst = false,
): DirEvent {
  return {
    kind: "defaultsChanged",
    defaults: { ...ledger.defaults, ...toStoredValues(oneOffValues(ledger, context, title, isFirst)) },
  };
}

/** A secret default that the project has not cached can never apply. */
export function withoutLostSecrets(ledger: Ledger): DirEvent[] {
  const cached = cachedSecrets(ledger, ledger.defaults);
  const lost = Object.entries(ledger.defaults).flatMap(([name, { text, privateTo }]) =>
    text === null && !privateTo && !Object.hasOwn(cached, name) ? [name] : [],
  );
  return lost.length > 0 ? [{ kind: "defaultsChanged", defaults: withoutValues(ledger.defaults, lost) }] : [];
}
