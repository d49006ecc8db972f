// The git commands of a configure that are safe to run again, and the files on which their output depends.

import path from "node:path";
import type { DiskScan } from "../../observe/disk-scan.js";
import { matcherOf } from "../../observe/name-filter.js";
import type { Environment } from "../../system/environment.js";
import { commonFolderOf, findRepository, READ_ONLY, runGit, upwards } from "../../system/git.js";
import { sha256 } from "../../system/sha256.js";
import { decodeBytes } from "../../system/text/non-utf8.js";
import { quoteShell } from "../../system/text/quote.js";
import type { GitCommand } from "./observations.js";

const ONLY_READS =
  /^(describe|rev-parse|rev-list|log|show|shortlog|name-rev|merge-base|cat-file|for-each-ref|show-ref|ls-tree|ls-files|status|diff|diff-index|diff-files|diff-tree)$/;
const TAKES_VALUE = ["-C", "-c", "--git-dir", "--work-tree"];
const LISTS = /^(-l|--list|--show-current|--points-at|--contains|--merged)(=|$)/;
const LISTING_OPTION = /^(-[arv]+|--(no-color|all|remotes|sort=.*|format=.*))$/;

function split(args: readonly string[]): { options: string[]; command: string; rest: string[] } {
  let index = 0;
  while (args[index]?.startsWith("-")) index += TAKES_VALUE.includes(args[index] ?? "") ? 2 : 1;
  return { options: args.slice(0, index), command: args[index] ?? "", rest: args.slice(index + 1) };
}

export function isReadOnly(args: readonly string[]): boolean {
  const { options, command, rest } = split(args);
  // A setting may hold a credential, and these arguments are stored.
  if (options.some((option) => /extraheader|credential|:\/\//i.test(option))) return false;
  if (rest.some((arg) => arg.startsWith("--output"))) return false;
  const operands = rest.filter((arg) => !arg.startsWith("-"));
  switch (command) {
    case "branch":
    case "tag":
      return rest.some((arg) => LISTS.test(arg)) || rest.every((arg) => LISTING_OPTION.test(arg));
    case "symbolic-ref":
      return operands.length === 1 && !rest.includes("-d") && !rest.includes("--delete");
    case "config":
      return rest.includes("--get");
    case "remote":
      return rest[0] === "get-url";
    default:
      return ONLY_READS.test(command);
  }
}

/** Whether an edit of any tracked file can change the output, which no short list of paths can tell. */
export function readsWorkTree({ args }: GitCommand): boolean {
  const { command, rest } = split(args);
  return (
    /^(status|ls-files|diff(-index|-files)?)$/.test(command) ||
    rest.some((arg) => /^--(dirty|broken)/.test(arg))
  );
}

export function describeGit({ args }: GitCommand): string {
  const { command, rest } = split(args);
  return ["git", command, ...rest].join(" ");
}

/** Has the scan note every file and folder that a commit, a tag or a checkout changes. */
export function noteRepository({ args, folder }: GitCommand, scan: DiskScan): void {
  const { options } = split(
    args.flatMap((arg) => (arg.startsWith("--git-dir=") ? arg.split(/=(.*)/s, 2) : [arg])),
  );
  const valuesOf = (flag: string): string[] => options.filter((_, index) => options[index - 1] === flag);
  const start = path.resolve(folder, ...valuesOf("-C"));
  const named = valuesOf("--git-dir").at(-1);
  const gitDir = named === undefined ? findRepository(start)?.gitDir : path.resolve(start, named);
  if (gitDir === undefined) {
    for (const above of upwards(start)) scan.typeOf(path.join(above, ".git"));
    return;
  }
  const common = commonFolderOf(gitDir);
  scan.statOf(path.join(gitDir, "HEAD"));
  for (const name of ["packed-refs", "config", "shallow"]) scan.statOf(path.join(common, name));
  const folders = [path.join(common, "refs"), path.join(common, "reftable"), path.join(gitDir, "reftable")];
  for (const one of folders) scan.matchesIn(one, matcherOf([{ names: [], subfolders: ["*"] }]));
}

/** A digest of what the command prints now, and of its status. */
export async function gitOutput({ args, folder }: GitCommand, env: Environment): Promise<string> {
  const result = await runGit(folder, args, env);
  return sha256(`${decodeBytes(result.stdout)}${result.ok ? 0 : result.status}\n`);
}

/** A test in sh that `gitOutput` would give this digest. */
export function shellTestOfGit({ args, folder }: GitCommand, digest: string): string {
  const command = ["git", ...READ_ONLY, "-C", folder, ...args].map(quoteShell).join(" ");
  return `[ "$({ ${command} </dev/null; echo $?; } | sha256sum)" = '${digest}  -' ]`;
}
