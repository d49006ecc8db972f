// The snapshot on disk. A workspace gets packed and copied, so its secrets lie in the private runtime folder,
// and .unstale/env has only a comment with the digest of each.

import path from "node:path";
import { type Environment, filterEnvironment, valueIn } from "../system/environment.js";
import { throwIfBug } from "../system/failure.js";
import { remove, writeIfChanged } from "../system/files.js";
import { isSecret } from "../system/text/secret.js";
import { prepareRuntime, runtimeFolderError, runtimeOf } from "../workspace/daemon-address.js";
import { readSavedText } from "../workspace/decode-text.js";
import { shownPath, type Workspace } from "../workspace/paths.js";
import { formatDotenv, parseDotenv, readDotenv } from "./dotenv.js";
import { digestOf } from "./stored-value.js";

export interface SnapshotContent {
  values: Environment;
  /** The digests of the secrets whose text is lost, as after a reboot. They are missing from `values`. */
  lost: Readonly<Record<string, string>>;
}

const SECRET_COMMENT = /^# (\w+) is secret, and is kept outside the workspace \(SHA-256 (\w+)\)\r?\n/gm;

function secretComment([name, digest]: [string, string]): string {
  return `# ${name} is secret, and is kept outside the workspace (SHA-256 ${digest})\n`;
}

/** Null if the runtime folder is open to other users. */
function privateFile(workspace: Workspace, name: string): string | null {
  const runtime = runtimeOf(workspace);
  return runtimeFolderError(runtime) ? null : path.join(runtime.folder, name);
}

function secretsIn(values: Environment): Environment {
  return filterEnvironment(values, (name) => isSecret(name, values[name] ?? ""));
}

/**
 * Returns null if there is no snapshot. `remembered` may hold secrets that the runtime folder has lost.
 * `exposesSecret` tells that unstale wrote the file with a value that counts as secret now.
 */
export function readSnapshotFile(
  workspace: Workspace,
  remembered: Environment,
): (SnapshotContent & { exposesSecret: boolean }) | null {
  const shownName = shownPath(workspace, workspace.snapshotFile);
  const text = readSavedText(workspace.snapshotFile, shownName);
  if (text === null) return null;
  const written = parseDotenv(text, shownName);
  const comments = [...text.matchAll(SECRET_COMMENT)].filter(
    ([, name = ""]) => !Object.hasOwn(written, name),
  );
  const file = comments.length > 0 ? privateFile(workspace, "secrets") : null;
  const sources = [(file && readDotenv(file, file)) || {}, remembered];
  const values = { ...written };
  const lost: Record<string, string> = {};
  for (const [, name = "", digest = ""] of comments) {
    const texts = sources.flatMap((source) => valueIn(source, name) ?? []);
    const secret = texts.find((each) => digestOf(name, each) === digest);
    if (secret === undefined) lost[name] = digest;
    else values[name] = secret;
  }
  const isOurs = text.replace(SECRET_COMMENT, "") === formatDotenv(written);
  return { values, lost, exposesSecret: isOurs && Object.keys(secretsIn(written)).length > 0 };
}

function saveSecrets(workspace: Workspace, secrets: Environment): void {
  try {
    const file = privateFile(workspace, "secrets");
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
  const digests = Object.entries(secrets).map(([name, text]): [string, string] => [
    name,
    digestOf(name, text),
  ]);
  const comments = [...digests, ...Object.entries(lost)].map(secretComment).sort();
  const others = filterEnvironment(values, (name) => !Object.hasOwn(secrets, name));
  writeIfChanged(workspace.snapshotFile, formatDotenv(others) + comments.join(""), 0o600);
}

/** The file in which the shell hook leaves a shell's values. The hook cannot tell which of them are secret. */
export function shellValuesFile(workspace: Workspace): string | null {
  return privateFile(workspace, "shell");
}

/** For a workspace that is detached or gone. */
export function removePrivateValues(workspace: Workspace): void {
  for (const file of [privateFile(workspace, "secrets"), shellValuesFile(workspace)]) if (file) remove(file);
}
