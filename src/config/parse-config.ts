// Converts the text of unstale.toml into settings, and rejects rules that would overwrite their inputs or
// each other.

import path from "node:path";
import { parse, TomlError } from "smol-toml";
import { inputError } from "../system/failure.js";
import { isWithin, realPath } from "../system/files.js";
import { CONFIG_FILE, shownPath, type Workspace } from "../workspace/paths.js";
import { type Config, DEFAULT_CONFIG, type Place } from "./config-types.js";
import { type ConfigError, checkDocument, type Document } from "./schema.js";
import { type KeyPath, lineFinder } from "./toml-line-numbers.js";

/** Characters that a word processor or a web page puts into pasted text. */
const LOOKALIKES = [
  { pattern: /[“”„‘’]/, hint: "; use straight quotes" },
  { pattern: /\u00a0/, hint: "; the line holds a no-break space" },
  { pattern: /^```/, hint: "; remove the Markdown fence" },
];

function parseToml(text: string): unknown {
  try {
    return parse(text);
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    const cause = error.message.replace(/^Invalid TOML document: /, "").split("\n", 1)[0];
    const line = text.split("\n")[error.line - 1] ?? "";
    const hint = LOOKALIKES.find(({ pattern }) => pattern.test(line))?.hint ?? "";
    throw inputError(CONFIG_FILE, error.line, `not valid TOML: ${cause}${hint}`);
  }
}

function toConfig({ root }: Workspace, document: Document, placeOf: (path: KeyPath) => Place): Config {
  const absolute = (file: string): string => path.resolve(root, file);
  const distinct = (files: string[] = []): string[] => [...new Set(files.map(absolute))];
  return {
    buildDirs: distinct(document.build_dirs),
    debounceMs: document.debounce_ms ?? DEFAULT_CONFIG.debounceMs,
    jobTimeoutSeconds: document.job_timeout_s ?? DEFAULT_CONFIG.jobTimeoutSeconds,
    checkCache: document.check_cache ?? DEFAULT_CONFIG.checkCache,
    followGit: document.follow_git ?? DEFAULT_CONFIG.followGit,
    removeLeftovers: document.remove_leftovers ?? DEFAULT_CONFIG.removeLeftovers,
    skipUnchanged: document.skip_unchanged ?? DEFAULT_CONFIG.skipUnchanged,
    ignorePaths: distinct(document.ignore_paths),
    env: {
      track: document.env?.track ?? [],
      ignore: document.env?.ignore ?? [],
      files: distinct(document.env?.files),
      secret: document.env?.secret ?? [],
      notSecret: document.env?.not_secret ?? [],
    },
    make: {
      ignoreVariables: document.make?.ignore_variables ?? [],
      ignoreTargets: document.make?.ignore_targets ?? [],
    },
    hashes: Object.entries(document.hash ?? {}).map(([name, hash]) => ({
      name,
      place: placeOf(["hash", name]),
      input: absolute(hash.input),
      output: absolute(hash.output),
      symbol: hash.symbol ?? `${name.replace(/\W/g, "_").replace(/^\d/, "_$&").toUpperCase()}_HASH`,
      algorithm: hash.algorithm ?? "sha256",
      template: hash.template === undefined ? null : absolute(hash.template),
    })),
    tasks: Object.entries(document.task ?? {}).map(([name, task]) => ({
      name,
      place: placeOf(["task", name]),
      run: task.run,
      inputs: task.inputs ?? null,
      outputs: distinct(task.outputs),
      env: task.env ?? [],
      timeoutSeconds: task.timeout_s ?? null,
    })),
    mirrors: Object.entries(document.mirror ?? {}).map(([name, mirror]) => ({
      name,
      place: placeOf(["mirror", name]),
      from: absolute(mirror.from),
      to: absolute(mirror.to),
    })),
  };
}

function* invalidOutputs({ hashes, mirrors }: Config): Generator<ConfigError> {
  for (const { name, input, output, template } of hashes) {
    const at = ["hash", name, "output"];
    if ([input, template].some((file) => file !== null && realPath(file) === realPath(output))) {
      yield { path: at, cause: `[hash.${name}] would overwrite a file that it reads; choose another output` };
    }
    if (template === null && !/\.(h|hh|hpp|hxx|c|cc|cpp|cxx)$/.test(output)) {
      yield { path: at, cause: `the output of [hash.${name}] is no .h or .c file, so it needs a template` };
    }
  }
  for (const { name, from, to } of mirrors) {
    if (isWithin(realPath(from), realPath(to))) {
      const cause = `[mirror.${name}] copies into its own source; choose a "to" outside "from"`;
      yield { path: ["mirror", name, "to"], cause };
    }
  }
}

function* conflictingOutputs(
  workspace: Workspace,
  { hashes, tasks, mirrors }: Config,
): Generator<ConfigError> {
  const outputs = [
    ...hashes.map(({ name, output }) => ({ at: ["hash", name, "output"], file: output })),
    ...tasks.flatMap(({ name, outputs }) => outputs.map((file) => ({ at: ["task", name, "outputs"], file }))),
    ...mirrors.map(({ name, to }) => ({ at: ["mirror", name, "to"], file: to })),
  ];
  const writers = new Map<string, string>();
  for (const { at, file } of outputs) {
    const [rule, real] = [`[${at[0]}.${at[1]}]`, realPath(file)];
    const [shown, other] = [shownPath(workspace, file), writers.get(real)];
    if (other)
      yield { path: at, cause: `${rule} and ${other} both write ${shown}; give each its own output` };
    if (
      isWithin(real, workspace.root) ||
      isWithin(workspace.stateDir, real) ||
      real === workspace.configFile
    ) {
      yield { path: at, cause: `${rule} cannot have ${shown} as its output; choose a path of its own` };
    }
    writers.set(real, rule);
  }
}

export function parseSettings(workspace: Workspace, text: string): Config {
  const checked = checkDocument(parseToml(text));
  const lineOf = lineFinder(text);
  if ("cause" in checked) throw inputError(CONFIG_FILE, lineOf(checked.path), checked.cause);
  const config = toConfig(workspace, checked, (at) => ({ file: CONFIG_FILE, line: lineOf(at) }));
  const [fault] = [...invalidOutputs(config), ...conflictingOutputs(workspace, config)];
  if (fault) throw inputError(CONFIG_FILE, lineOf(fault.path), fault.cause);
  return config;
}
