// The snapshot on disk. A workspace gets packed and copied, so .unstale/env shows only the toolchain's own variables,
// and has a comment with the digest of each other one. Their texts lie in the private folder. Those of secrets lie in
// the runtime folder, which a reboot empties.

import path from "node:path";
import { withKeyedComments } from "../migration/older-formats.js";
import { type Environment, filterEnvironment, valueIn } from "../system/environment.js";
import { throwIfBug } from "../system/failure.js";
import { remove, writeIfChanged } from "../system/files.js";
import { isPublicVariable } from "../system/known-variables.js";
import { isSecret, learnSecrets } from "../system/text/secret.js";
import { prepareRuntime, runtimeFolderError, runtimeOf } from "../workspace/daemon-address.js";
import { readSavedText } from "../workspace/decode-text.js";
import { shownPath, type Workspace } from "../workspace/paths.js";
import { keepValue, keptText, keyedDigest } from "../workspace/private-values.js";
import { formatDotenv, parseDotenv, readDotenv } from "./dotenv.js";
import { digestOf } from "./stored-value.js";

export interface SnapshotContent {
  values: Environment;
  /** The digests of the values whose text is lost, as a secret's is after a reboot. They are missing from `values`. */
  lost: Readonly<Record<string, string>>;
}

const COMMENT = /^# (\w+) is kept outside the workspace \(digest (\w+)\)\n/gm;

function comment([name, digest]: [string, string]): string {
  return `# ${name} is kept outside the workspace (digest ${digest})\n`;
}

/** Null if the runtime folder is open to other users. */
function runtimeFile(workspace: Workspace, name: string): string | null {
  const runtime = runtimeOf(workspace);
  return runtimeFolderError(runtime) ? null : path.join(runtime.folder, name);
}

function secretsIn(values: Environment): Environment {
  return filterEnvironment(values, (name) => isSecret(name, values[name] ?? ""));
}

/**
 * Returns null if there is no snapshot. `remembered` may hold values whose stored text is lost. `isOurs` tells that
 * the file has exactly the form that unstale writes, and `exposesSecret` that it then shows a value which is secret now.
 */
export function readSnapshotFile(
  workspace: Workspace,
  remembered: Environment,
): (SnapshotContent & { isOurs: boolean; exposesSecret: boolean }) | null {
  const shownName = shownPath(workspace, workspace.snapshotFile);
  const saved = readSavedText(workspace.snapshotFile, shownName);
  if (saved === null) return null;
  const text = withKeyedComments(saved, (name, plainDigest) => comment([name, keyedDigest(plainDigest)]));
  const written = parseDotenv(text, shownName);
  const comments = [...text.matchAll(COMMENT)].filter(([, name = ""]) => !Object.hasOwn(written, name));
  const file = comments.length > 0 ? runtimeFile(workspace, "secrets") : null;
  const sources = [(file && readDotenv(file, file)) || {}, remembered];
  const values = { ...written };
  const lost: Record<string, string> = {};
  for (const [, name = "", digest = ""] of comments) {
    const texts = sources.flatMap((source) => valueIn(source, name) ?? []);
    const found = keptText(digest) ?? texts.find((each) => digestOf(name, each) === digest);
    if (found === undefined) lost[name] = digest;
    else values[name] = found;
  }
  learnSecrets(values);
  const isOurs = text.replace(COMMENT, "") === formatDotenv(written);
  return { values, lost, isOurs, exposesSecret: isOurs && Object.keys(secretsIn(written)).length > 0 };
}

function saveSecrets(workspace: Workspace, secrets: Environment): void {
  try {
    const file = runtimeFile(workspace, "secrets");
    if (file === null) return;
    if (Object.keys(secrets).length === 0) remove(file);
    else {
      prepareRuntime(runtimeOf(workspace));
      writeIfChanged(file, formatDotenv(secrets), 0o600);
    }
  } catch (error) {
    // A secret that cannot be saved counts as lost, and the next build brings it again.
    throwIfBug(error);
  }
}

export function writeSnapshotFile(workspace: Workspace, { values, lost }: SnapshotContent): void {
  const secrets = secretsIn(values);
  saveSecrets(workspace, secrets);
  const shown = filterEnvironment(values, (name) => isPublicVariable(name) && !Object.hasOwn(secrets, name));
  const digests = { ...lost };
  for (const [name, text] of Object.entries(values)) {
    if (Object.hasOwn(shown, name)) continue;
    if (!Object.hasOwn(secrets, name)) keepValue(name, text);
    digests[name] = digestOf(name, text);
  }
  const comments = Object.entries(digests).map(comment).sort();
  writeIfChanged(workspace.snapshotFile, formatDotenv(shown) + comments.join(""), 0o600);
}

/** The file in which the shell hook leaves a shell's values. The hook cannot tell which of them are secret. */
export function shellValuesFile(workspace: Workspace): string | null {
  return runtimeFile(workspace, "shell");
}

/** For a workspace that is detached or gone. */
export function removePrivateValues(workspace: Workspace): void {
  for (const file of [runtimeFile(workspace, "secrets"), shellValuesFile(workspace)]) if (file) remove(file);
}
