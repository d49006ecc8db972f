// Answers a configure's questions from the disk as it is now.

import fs from "node:fs";
import path from "node:path";
import { isWithin } from "../../system/files.js";
import { linkText, resolved, textAt } from "../../system/stat.js";
import { searchOnPath } from "../trace/find-calls.js";
import { Finder } from "../trace/find-simulator.js";
import { DiskView } from "./disk-view.js";
import { noteRepository } from "./git-commands.js";
import { matchGlob } from "./glob.js";
import { moduleFiles } from "./pkg-config.js";
import type {
  Answer,
  CheckQuestion,
  DiskReads,
  PathQuestion,
  PkgConfigQuestion,
  SearchQuestion,
  Subject,
} from "./questions.js";
import { exclusionsOf, type ScanContext } from "./scan-context.js";
import { candidatesUpTo, isResult, valuesOf } from "./search-order.js";

export interface Scan {
  /** One for each question. Those for git are empty, since they take a process. */
  answers: Answer[];
  view: DiskView;
  /** While none of these changes, the answers hold. */
  watched: string[];
}

/** The state of a path of which only the presence matters. */
const PRESENT = "present";

const EDITOR_FILE = /(^\.#|^#.*#$|~$|^\..*\.sw[a-x]$|^4913$)/;
const SHEBANG_BYTES = 256;

function answerOf(files: Iterable<string>, stateOf: (file: string) => string | null): Answer {
  const answer: Answer = {};
  for (const file of files) {
    const state = stateOf(file);
    if (state !== null) answer[file] = state;
  }
  return answer;
}

/** The words after `#!`. None for a program that is not a script. */
function shebangOf(file: string): string[] {
  const head = Buffer.alloc(SHEBANG_BYTES);
  try {
    const descriptor = fs.openSync(file, "r");
    fs.readSync(descriptor, head);
    fs.closeSync(descriptor);
  } catch {
    // A program may be executable without being readable.
  }
  return /^#![ \t]*(\/[^\n\0]*)/.exec(head.toString())?.[1]?.trim().split(/\s+/) ?? [];
}

class Scanner {
  readonly #context: ScanContext;
  readonly #view: DiskView;
  readonly #finder: Finder;
  readonly #content = (file: string): string | null => this.#view.contentOf(file);

  constructor(context: ScanContext, view: DiskView) {
    this.#context = context;
    this.#view = view;
    this.#finder = new Finder(view, valuesOf(context.settings, "CMAKE_FIND_LIBRARY_SUFFIXES"));
  }

  answer(question: Subject): Answer {
    switch (question.kind) {
      case "glob":
        return answerOf(matchGlob(question, this.#view), () => PRESENT);
      case "search":
        return this.#search(question);
      case "pkg-config":
        return this.#pkgConfig(question);
      case "check":
        return this.#check(question);
      case "git":
        if (this.#context.followsGit && !this.#view.excludes(question.folder))
          noteRepository(question, this.#view);
        return {};
      case "tree":
        return this.#tree(question.path);
      case "program":
        return this.#program(question.path);
      default:
        return answerOf([question.path], () => this.#stateOf(question));
    }
  }

  #stateOf({ kind, path: file }: PathQuestion): string | null {
    const view = this.#view;
    const type = view.typeOf(file);
    if (kind === "content") return view.contentOf(file);
    if (kind === "link") return view.excludes(file) ? null : this.#destinationOf(file, type !== null);
    if (type === null || kind === "exists") return type;
    const stat = view.statOf(file);
    return `${kind === "mode" ? stat?.mode : stat?.mtimeMs}`;
  }

  /** A path that leads to itself has no state, whether or not it exists. */
  #destinationOf(file: string, exists: boolean): string | null {
    const [text, real] = [linkText(file), exists ? resolved(file) : null];
    if (text !== null) this.#view.list(path.dirname(file));
    return text === null && (real === null || real === file) ? null : `${text} ${real}`;
  }

  #tree(root: string): Answer {
    const everything = { pattern: "", recurses: true, listsFolders: false, followsLinks: false };
    const pattern = `${root.replace(/[*?[]/g, "[$&]")}/*`;
    const isFolder = this.#view.typeOf(root) === "folder";
    const files = isFolder ? matchGlob({ kind: "glob", ...everything, pattern }, this.#view) : [root];
    return answerOf(
      files.filter((file) => !EDITOR_FILE.test(path.basename(file))),
      this.#content,
    );
  }

  #program(file: string): Answer {
    if (!this.#view.isProgram(file)) return {};
    const [interpreter, ...args] = shebangOf(file);
    const named = interpreter?.endsWith("/env") ? args.find((arg) => !/^-|=/.test(arg)) : undefined;
    const search = {
      kind: "search",
      search: searchOnPath(named ?? ""),
      packages: [],
      byModule: false,
    } satisfies SearchQuestion;
    const onPath =
      named === undefined ? [] : candidatesUpTo(search, null, this.#context.settings, this.#finder);
    return answerOf([file, ...(interpreter === undefined ? [] : [interpreter]), ...onPath], this.#content);
  }

  #search(question: SearchQuestion): Answer {
    const { results, chosen, settings, sourceDir } = this.#context;
    const { search } = question;
    const { result, kind } = search;
    if (result === null) {
      return Object.assign(
        {},
        ...candidatesUpTo(question, null, settings, this.#finder).map((file) => this.#program(file)),
      );
    }
    // CMake gives every search for a package's own files a cache entry, so without one none took place.
    if (question.byModule && !Object.hasOwn(results, result)) return {};
    const found = results[result] ?? null;
    const isChosen = chosen.includes(result) && kind !== "package";
    const candidates = isChosen ? [] : candidatesUpTo(question, found, settings, this.#finder);
    const isKnown = found === null || candidates.some((file) => isResult(file, found, search));
    const files = [...candidates, ...(isKnown ? [] : [found]), ...this.#registered(question)];
    return answerOf(files, (file) => {
      const type = this.#view.typeOf(file);
      // The project's own headers are edited all day, which changes no search.
      const isOwnHeader = kind === "file" && isWithin(sourceDir, file);
      const wasPassedOver =
        isKnown && found !== null && !isResult(file, found, search) && search.order !== "any";
      return type === "file" && !isOwnHeader && !wasPassedOver ? this.#content(file) : type;
    });
  }

  /** The package files that the user package registry leads to. */
  #registered({ search }: SearchQuestion): string[] {
    const [home] = valuesOf(this.#context.settings, "ENV{HOME}");
    const isSkipped = search.skips.some((keyword) =>
      /^NO_(DEFAULT_PATH|CMAKE_PACKAGE_REGISTRY)$/.test(keyword),
    );
    if (search.kind !== "package" || home === undefined || isSkipped) return [];
    const registry = path.join(home, ".cmake", "packages", search.result?.replace(/_DIR$/, "") ?? "");
    const folders = [...this.#view.list(registry).keys()].map(
      (name) => textAt(path.join(registry, name))?.trim() ?? "",
    );
    return this.#finder.candidates(
      search,
      folders.filter((folder) => path.isAbsolute(folder)),
    );
  }

  #pkgConfig({ program, modules }: PkgConfigQuestion): Answer {
    const { settings, pkgConfigFolders } = this.#context;
    const named = ["ENV{PKG_CONFIG_PATH}", "ENV{PKG_CONFIG_LIBDIR}"].flatMap((name) =>
      valuesOf(settings, name),
    );
    return answerOf(
      moduleFiles(modules, [...named, ...(pkgConfigFolders[program] ?? [])], this.#view),
      this.#content,
    );
  }

  #check({ headers, libraries }: CheckQuestion): Answer {
    const { settings, compilerFolders } = this.#context;
    const names = [
      ...Object.keys(settings.added).filter((name) => name.startsWith("CMAKE_REQUIRED_")),
      "ENV{CPATH}",
      "ENV{LIBRARY_PATH}",
    ];
    const folders = [...new Set([...names.flatMap((name) => valuesOf(settings, name)), ...compilerFolders])];
    const find = (kind: "file" | "library", wanted: string[]): string[] =>
      this.#finder.candidates({ kind, names: wanted, order: "any", suffixes: [] }, folders);
    return answerOf([...find("file", headers), ...find("library", libraries)], this.#content);
  }
}

export function scanDisk(reads: DiskReads, context: ScanContext): Scan {
  const view = new DiskView(exclusionsOf(context, reads.buildOutputs));
  const scanner = new Scanner(context, view);
  const answers = reads.questions.map((one) => scanner.answer(one));
  view.close();
  return { answers, view, watched: view.watchedPaths() };
}
