// What the git commands of a configure printed. To compare, each command is run again.

import type { Change } from "../../../record/changes.js";
import type { Environment } from "../../../system/environment.js";
import { isWithinAny } from "../../../system/files.js";
import { describeGit, gitOutput, readsWorkTree, shellTestOfGit } from "../../reads/git-commands.js";
import type { GitCommand, Observations } from "../../reads/observations.js";

/** A digest for each command. */
export type GitOutputs = Readonly<Record<string, string>>;

/** The output changed during the configure, so nobody knows which one the project saw. */
const UNKNOWN = "unknown";

function keyOf({ folder, args }: GitCommand): string {
  return JSON.stringify([folder, ...args]);
}

export function followedGitCommands(
  { ignored, followsGit }: { ignored: readonly string[]; followsGit: boolean },
  { gitCommands }: Observations,
): GitCommand[] {
  const followed = followsGit ? gitCommands.filter(({ folder }) => !isWithinAny(ignored, folder)) : [];
  return [...new Map(followed.map((command) => [keyOf(command), command])).values()];
}

async function outputsOf(commands: readonly GitCommand[], env: Environment): Promise<GitOutputs> {
  return Object.fromEntries(
    await Promise.all(commands.map(async (command) => [keyOf(command), await gitOutput(command, env)])),
  );
}

/** If an output changes during two configures in a row, the project itself changes it. So it is not taken again. */
export function gitOutputsBefore(
  commands: readonly GitCommand[],
  env: Environment,
  recorded: GitOutputs,
): Promise<GitOutputs> {
  return outputsOf(
    commands.filter((command) => recorded[keyOf(command)] !== UNKNOWN),
    env,
  );
}

export async function gitOutputsAfter(
  commands: readonly GitCommand[],
  env: Environment,
  before: GitOutputs,
): Promise<GitOutputs> {
  const outputs = Object.entries(await outputsOf(commands, env));
  return Object.fromEntries(outputs.map(([key, now]) => [key, (before[key] ?? now) === now ? now : UNKNOWN]));
}

export async function gitChanges(
  commands: readonly GitCommand[],
  env: Environment,
  recorded: GitOutputs,
  shown: (file: string) => string,
): Promise<Change[]> {
  const outputs = await outputsOf(commands, env);
  return commands
    .filter((command) => outputs[keyOf(command)] !== recorded[keyOf(command)])
    .map((command) => {
      const name = describeGit(command);
      return { kind: "disk", name, text: `\`${name}\` prints something else (run at ${shown(command.at)})` };
    });
}

/** Whether it is one of `gitChanges`, or a change to a file of the repository that the project reads itself. */
export function isOfGit({ name }: Change): boolean {
  return name.startsWith("git ") || name.includes("/.git/");
}

/** Tests in sh for the commands that look at the work tree. For the others, the repository's own files tell. */
export function workTreeTests(commands: readonly GitCommand[], recorded: GitOutputs): string[] {
  return commands
    .filter(readsWorkTree)
    .map((command) => shellTestOfGit(command, recorded[keyOf(command)] ?? UNKNOWN));
}
