// What the text of a script tells. Shells, Python and Perl copy the whole environment when they start, and Python
// lists a whole folder to import one module, so the observer cannot see which names they want.

import { statOf, textAt } from "../system/files.js";
import { StatCache } from "../system/stat-cache.js";

export type Language = "shell" | "python" | "perl";

export interface ScriptNames {
  variables: string[];
  /** The top-level modules that a Python script may import. */
  modules: string[];
}

const INTERPRETERS: readonly [Language, RegExp][] = [
  ["shell", /^((ba|da|a|k|mk|z)?sh|busybox)$/],
  ["python", /^(python|pypy)[\d.]*\w?$/],
  ["perl", /^perl[\d.]*$/],
];
const VARIABLE: Readonly<Record<Language, RegExp>> = {
  shell: /(?:\$\{?[#!]?|\bprintenv\s+|\[\[? -v )([A-Za-z_]\w*)/g,
  python:
    /\b(?:environb?(?:\[|\.(?:get|pop|setdefault)\()|getenvb?\()\s*b?["'](\w+)["']|["'](\w+)["']\s+(?:not\s+)?in\s+(?:\w+\.)?environ/g,
  perl: /\$ENV\{\s*["']?(\w+)["']?\s*\}/g,
};
const IMPORT =
  /\bfrom\s+(\w+)[\w.]*\s+import\b|\bimport[ \t]+([\w., \t]+)|(?:import_module|__import__|find_spec)\(\s*["'](\w+)|\s-m\s*(\w+)/g;
const LARGEST_SCRIPT = 4 * 1024 * 1024;
const KEPT_SCRIPTS = 2000;
const NO_NAMES: ScriptNames = { variables: [], modules: [] };

const parsed = new StatCache<ScriptNames>(KEPT_SCRIPTS);

/** Every event asks about its program, and events of one program come in a row. */
let latest: { program: string; language: Language | null } = { program: "", language: null };

export function languageRunBy(program: string): Language | null {
  if (latest.program !== program)
    latest = { program, language: INTERPRETERS.find(([, name]) => name.test(program))?.[0] ?? null };
  return latest.language;
}

/** A name with a small letter that the script assigns or reads into is its own, and not the environment's. */
function isLocalToShell(name: string, assigned: ReadonlySet<string>): boolean {
  return /[a-z]/.test(name) && assigned.has(name);
}

export function namesInScript(text: string, language: Language): ScriptNames {
  const assignments =
    language === "shell" ? text.matchAll(/\b(\w+)=(?!"?\$\{?\1\b)|\b(?:for|read(?: -r)?) (\w+)/g) : [];
  const assigned = new Set([...assignments].map(([, set, looped]) => set ?? looped ?? ""));
  const variables = [...text.matchAll(VARIABLE[language])].map(([, name, tested]) => name ?? tested ?? "");
  const imports = language === "python" ? [...text.matchAll(IMPORT)] : [];
  return {
    variables: [...new Set(variables)].filter((name) => !isLocalToShell(name, assigned)),
    modules: [
      ...new Set(
        imports.flatMap(
          (match) =>
            match
              .slice(1)
              .join(",")
              .match(/(?<=^|,\s*)\w+/g) ?? [],
        ),
      ),
    ],
  };
}

/** `file` is one that an interpreter opened. */
export function namesInScriptFile(file: string, language: Language): ScriptNames {
  const stat = statOf(file);
  if (!stat?.isFile() || stat.size > LARGEST_SCRIPT) return NO_NAMES;
  return parsed.read(`${language} ${file}`, stat, () => {
    const text = textAt(file) ?? "";
    return text.includes("\0") ? NO_NAMES : namesInScript(text, language);
  });
}

/** The entries of a folder on Python's path that could provide one of these modules, or change that path. */
export function moduleEntries(modules: Iterable<string>): string[] {
  return ["*.pth", ...[...modules].flatMap((name) => [`${name}/`, `${name}.*`])];
}
