// The variables that a configure by hand was given for that one command, as in `FOO=1 cmake build`.

import type { RuleContext } from "../../engine/rule.js";
import { Snapshot } from "../../env/snapshot.js";
import { toStoredValues } from "../../env/stored-value.js";
import { type Environment, filterEnvironment } from "../../system/environment.js";
import { isSecret } from "../../system/text/secret.js";
import type { DirEvent, Ledger } from "../build-dir/ledger.js";
import { savedEnvOf, withoutPreset } from "../configure/environment/directory-env.js";
import { selectsToolchain } from "../configure/environment/toolchain-variables.js";
import { configureEnvOf, trackedBy } from "../configure/inputs/configure-env.js";
import { latestResult, readRecord } from "../configure/last-configure.js";

/**
 * The project's own variables that this configure has, and that neither the snapshot nor the last request had.
 * Those that select the toolchain go into the base instead.
 */
function oneOffValues(ledger: Ledger, context: RuleContext, title: string, isFirst: boolean): Environment {
  const { workspace } = context;
  const callerEnv = withoutPreset(ledger, context.callerEnv);
  const observations = latestResult(readRecord(ledger.folder))?.observations ?? null;
  const tracked = trackedBy(observations, configureEnvOf(ledger, context));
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
    const secret = isSecret(name, value);
    if (secret) context.say(`${title}: ${name} is secret, so it is not kept; set it for builds too`);
    else if (ledger.defaults[name]?.text !== value)
      context.say(`${title}: this ${name} now applies whenever it is unset`);
    return !secret;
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
