// The questions that CMake's conditions and file commands ask, told from their expanded arguments.

import path from "node:path";
import type { Step } from "../trace/trace-step.js";
import type { GlobQuestion, PathQuestion, Subject } from "./questions.js";

const TESTS = new Map<string, PathQuestion["kind"]>([
  ["EXISTS", "exists"],
  ["IS_DIRECTORY", "exists"],
  ["IS_SYMLINK", "link"],
  ["IS_READABLE", "mode"],
  ["IS_WRITABLE", "mode"],
  ["IS_EXECUTABLE", "mode"],
]);
const SOURCE_EXTENSIONS = [
  "c",
  "C",
  "c++",
  "cc",
  "cpp",
  "cxx",
  "cu",
  "m",
  "M",
  "mm",
  "ixx",
  "cppm",
  "hip",
  "ispc",
];
const COPY_KEYWORD =
  /^(DESTINATION|(FILE_|DIRECTORY_|NO_SOURCE_|USE_SOURCE_)?PERMISSIONS|FOLLOW_SYMLINK_CHAIN|FILES_MATCHING|PATTERN|REGEX|TYPE|RENAME)$/;

function about(kind: PathQuestion["kind"], file: string | undefined, base: string): PathQuestion[] {
  return file ? [{ kind, path: path.resolve(base, file) }] : [];
}

function glob(pattern: string, base: string): GlobQuestion {
  const absolute = path.isAbsolute(pattern) ? pattern : `${base}/${pattern}`;
  return { kind: "glob", pattern: absolute, recurses: false, listsFolders: false, followsLinks: false };
}

export function askedByCondition(step: Step): Subject[] {
  if (!step.mentions("EXISTS") && !step.mentions("IS_")) return [];
  return step.words.flatMap((word, index, words) => {
    const operands = word === "IS_NEWER_THAN" ? [words[index - 1], words[index + 1]] : [words[index + 1]];
    const kind = word === "IS_NEWER_THAN" ? "time" : TESTS.get(word);
    // A bare word is most often a value that is tested for being a path, and may be a secret.
    const paths = operands.filter((operand) =>
      /^(\/[^\n]*|[\w./-]*\.\w{1,8}|\.\.?\/[^\n]*)$/.test(operand ?? ""),
    );
    return kind ? paths.flatMap((file) => about(kind, file, step.folders.workingDir)) : [];
  });
}

function globsOf(words: readonly string[], base: string): GlobQuestion[] {
  const recurses = words[0] === "GLOB_RECURSE";
  const options = { recurses, listsFolders: !recurses, followsLinks: false };
  const globs: GlobQuestion[] = [];
  for (let index = 2; index < words.length; index++) {
    const word = words[index] ?? "";
    if (word === "RELATIVE") index++;
    else if (word === "LIST_DIRECTORIES")
      options.listsFolders = /^(1|on|yes|true|y)$/i.test(words[++index] ?? "");
    else if (word === "FOLLOW_SYMLINKS") options.followsLinks = true;
    else if (word !== "CONFIGURE_DEPENDS" && word !== "") globs.push({ ...glob(word, base), ...options });
  }
  return globs;
}

function askedByFile(words: readonly string[], base: string): Subject[] {
  const after = (keyword: string): string | undefined =>
    words.includes(keyword) ? words[words.indexOf(keyword) + 1] : undefined;
  switch (words[0]) {
    case "GLOB":
    case "GLOB_RECURSE":
      return globsOf(words, base);
    case "TIMESTAMP":
      return about("time", words[1], base);
    case "READ_SYMLINK":
      return about("link", words[1], base);
    case "REAL_PATH":
      return about("link", words[1], path.resolve(base, after("BASE_DIRECTORY") ?? "."));
    case "READ_ELF":
      return about("content", words[1], base);
    case "ARCHIVE_EXTRACT":
      return about("content", after("INPUT"), base);
    case "DOWNLOAD":
      return about("content", /^file:\/\/(\/.*)/.exec(words[1] ?? "")?.[1], base);
    case "COPY":
    case "INSTALL": {
      const end = words.findIndex((word) => COPY_KEYWORD.test(word));
      const listed = words.includes("FILES") ? words.slice(words.indexOf("FILES") + 1) : words.slice(1, end);
      return listed.flatMap((file) => about("tree", file, base));
    }
    default:
      return [];
  }
}

export function askedByCommand(step: Step): Subject[] {
  const base = step.folders.sourceDir;
  switch (step.command) {
    case "file":
      return askedByFile(step.words, base);
    case "aux_source_directory":
      return SOURCE_EXTENSIONS.map((extension) => glob(`${step.words[0]}/*.${extension}`, base));
    case "get_filename_component": {
      const [, file, mode, , folder = "."] = step.words;
      return mode === "REALPATH"
        ? about("link", file, path.resolve(base, folder === "CACHE" ? "." : folder))
        : [];
    }
    case "load_cache":
      return about("content", `${step.words[0]}/CMakeCache.txt`, step.folders.buildDir);
    case "cmake_pkg_config":
      return [{ kind: "pkg-config", program: "pkg-config", modules: step.words.slice(1, 2) }];
    default:
      return [];
  }
}
