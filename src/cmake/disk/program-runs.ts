// What the programs that a configure runs depend on: their own files, the files that they are given,
// pkg-config's modules and git's repository.

import path from "node:path";
import { commandLinesOf, workingFolderOf } from "../trace/command-effects.js";
import type { Step } from "../trace/trace-step.js";
import { isReadOnly } from "./git-commands.js";
import type { Subject } from "./questions.js";

/** Stands in for a git command inside a shell script, which cannot be run again by itself. */
const ANY_COMMIT_OR_TAG = ["describe", "--always", "--tags", "--long"];

function modulesIn(args: readonly string[]): string[] {
  return args
    .filter((arg) => !arg.startsWith("-"))
    .flatMap((arg) => arg.replace(/\s*[<>=!]+\s*\S*/g, " ").split(/[\s,]+/))
    .filter((name) => name !== "");
}

function askedByProgram([program = "", ...args]: readonly string[], folder: string): Subject[] {
  const name = path.basename(program);
  const own: Subject[] = program.includes("/")
    ? [{ kind: "program", path: path.resolve(folder, program) }]
    : [];
  if (name === "git") return isReadOnly(args) ? [...own, { kind: "git", args, folder }] : own;
  if (/pkg-?conf(ig)?$/.test(name)) {
    const modules = modulesIn(args);
    return modules.length > 0 ? [...own, { kind: "pkg-config", program, modules }] : own;
  }
  const script = args[0] === "-c" ? (args[1] ?? "") : "";
  if (/\bgit\s+(describe|rev-parse|rev-list|log|show)\b/.test(script)) {
    own.push({
      kind: "git",
      args: [...ANY_COMMIT_OR_TAG, ...(script.includes("--dirty") ? ["--dirty"] : [])],
      folder,
    });
  }
  return own;
}

/** The programs that are named by a path, and what pkg-config and git are asked. */
export function askedByPrograms({ command, words, folders: { workingDir } }: Step): Subject[] {
  if (command === "exec_program") return askedByProgram(words.slice(0, 1), workingDir);
  return commandLinesOf(words).flatMap((argv) => askedByProgram(argv, workingFolderOf(words, workingDir)));
}

/** The arguments that may name a file: a script, or the data that it reads or writes. */
export function pathsGivenTo({ words, folders: { workingDir } }: Step): string[] {
  const args = commandLinesOf(words).flatMap(([program = "", ...rest]) => {
    if (path.basename(program) === "git") return [];
    return rest[0] === "-c" && /sh$/.test(program) ? (rest[1] ?? "").split(/[\s;|&<>()'"]+/) : rest;
  });
  const input = words.includes("INPUT_FILE") ? [words[words.indexOf("INPUT_FILE") + 1] ?? ""] : [];
  const folder = workingFolderOf(words, workingDir);
  return [...args, ...input]
    .map((arg) => arg.replace(/^-[\w-]*=/, ""))
    .filter((arg) => /^[^-\n\0][^\n\0]{0,1000}$/.test(arg))
    .map((arg) => path.resolve(folder, arg));
}
