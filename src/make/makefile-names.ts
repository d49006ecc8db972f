// What the text of a make's makefiles tells. Make copies its whole environment and lists whole folders, so the observer
// cannot see which names it wants.

import path from "node:path";
import { namesInScriptFile } from "../observe/script-text.js";
import { textAt } from "../system/files.js";
import type { Expansion } from "./expansion/expand.js";

export interface MakefileNames {
  /** The makefiles that a person wrote, as absolute paths. */
  files: string[];
  variables: string[];
  /** The last part of each pattern of `$(wildcard)`. */
  wildcards: string[];
}

/** Compilers, Automake and Kbuild write one of these for each object. */
const DEPENDENCY_FILE = /\.(d|Pl?o|cmd)$/;
const WILDCARD = /\$[({]wildcard (.*)/g;

const known = new WeakMap<Expansion, MakefileNames>();

function patternsIn(call: string): string[] {
  const [words = ""] = call.replace(/\$[({]\w+[)}]|\$[^({]/g, "*").split(/[)}]/);
  return words.includes("$") ? ["*"] : words.split(/\s+/).map((word) => path.basename(word));
}

export function namesInMakefiles(expansion: Expansion, folder: string): MakefileNames {
  let names = known.get(expansion);
  if (!names) {
    const written = new Set(expansion.makefiles.filter((name) => !DEPENDENCY_FILE.test(name)));
    const files = [...written].map((name) => path.resolve(folder, name));
    const text = files.map((file) => textAt(file) ?? "").join("\n");
    names = {
      files,
      variables: [...new Set(files.flatMap((file) => namesInScriptFile(file, "make").expanded))],
      wildcards: [...new Set([...text.matchAll(WILDCARD)].flatMap(([, call = ""]) => patternsIn(call)))],
    };
    known.set(expansion, names);
  }
  return names;
}
