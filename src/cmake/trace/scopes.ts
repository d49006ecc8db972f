// The values of CMake's variables, as far as a trace tells them. The trace expands $ENV{${name}} to the
// value alone, so the name has to be worked out from the commands that came before.

import type { Part } from "../formats/variable-references.js";
import type { Source, Step } from "./trace-step.js";
import {
  applyBuiltin,
  fromCache,
  loopVariables,
  type Values,
  type Variables,
  writesNothing,
} from "./variable-writes.js";

interface Frame {
  /**
   * A `scope` (a function or a directory) and a `block` hold the variables that are set inside them. A
   * `macro` holds only its parameters, and a `binding` only what a loop or `find_package` sets for a while.
   */
  kind: "scope" | "block" | "macro" | "binding";
  /** Of the command that opened it. */
  depth: number;
  variables: Map<string, Values>;
  /** The body of a loop or a block, which runs at that same depth. Null for a call. */
  body: { source: Source; from: number; to: number } | null;
  /** What a block hands to the enclosing scope when it ends. */
  propagated: readonly string[];
}

type Definition = { kind: "scope" | "macro"; parameters: readonly string[] };

const MAX_NAMES = 500;
/** CMake changes these without a command that names them. */
const IMPLICITLY_SET = /^(CMAKE|PROJECT)_|_VERSION(_[A-Z]+)?$|_(FOUND|DIR)$/;

function holdsVariables({ kind }: Frame): boolean {
  return kind === "scope" || kind === "block";
}

function hasEnded({ depth, body }: Frame, step: Step): boolean {
  if (!body || step.depth !== depth) return step.depth <= depth;
  return step.source !== body.source || step.line <= body.from || step.line >= body.to;
}

export class Scopes implements Variables {
  readonly #frames: Frame[] = [{ kind: "scope", depth: 0, variables: new Map(), body: null, propagated: [] }];
  readonly #definitions = new Map<string, Definition>();
  /** `_name` -> the builtin that it stands for, once a function or macro has taken the builtin's name. */
  readonly #overridden = new Map<string, string>();
  /** The cache entries that this run has replaced or removed. */
  readonly #cache = new Map<string, Values>();
  /** Values that hold for the current command only. */
  readonly #momentary = new Map<string, Values>();
  #depth = 0;

  /** Leaves the calls, loops and blocks that have ended by the time that this command runs. */
  moveTo(step: Step): void {
    this.#depth = step.depth;
    if (this.#momentary.size > 0) this.#momentary.clear();
    for (let frame = this.#frames.at(-1); frame && hasEnded(frame, step); frame = this.#frames.at(-1)) {
      for (const name of frame.propagated) this.#setInParent(name, this.get(name));
      this.#frames.pop();
    }
  }

  commandOf(name: string): string {
    return name.startsWith("_") && !this.#definitions.has(name) ? (this.#overridden.get(name) ?? name) : name;
  }

  isMacro(step: Step): boolean {
    return this.#definitions.get(step.name)?.kind === "macro";
  }

  rewrote(entry: string): boolean {
    return this.#cache.has(entry);
  }

  /** Every text that these parts may stand for. A `*` stands for what is not known; see also `withCached`. */
  expand(parts: readonly Part[]): string[] {
    let texts = [""];
    for (const part of parts) {
      const values = typeof part === "string" ? [part] : this.#valuesOf(part);
      const ends = values.length * texts.length > MAX_NAMES ? ["*"] : values;
      texts = texts.flatMap((text) => ends.map((end) => text + end));
    }
    return texts.map((text) => text.replace(/\*+/g, "*"));
  }

  /** Takes in a value that the trace revealed. It is kept only where a traced command must precede a change. */
  learn(name: string, value: string): void {
    if (this.#parameter(name) !== undefined) return;
    this.#momentary.set(name, [value]);
    const frame = this.#frameOf(name);
    const isUnknown = frame?.variables.get(name) === null && frame.kind !== "binding";
    if (isUnknown && !IMPLICITLY_SET.test(name)) frame.variables.set(name, [value]);
  }

  get(name: string): Values {
    const values = this.#frameOf(name)?.variables.get(name);
    return values === undefined ? this.#cached(name) : values;
  }

  set(name: string, values: Values): void {
    const frame = this.#frames.findLast(
      (one) => holdsVariables(one) || (one.kind === "binding" && one.variables.has(name)),
    );
    if (frame?.kind !== "binding") {
      frame?.variables.set(name, values);
      return;
    }
    // A loop sets its variable again in the next round, which the trace does not show.
    const others = frame.variables.get(name);
    const fits = others && values && others.length < MAX_NAMES;
    frame.variables.set(name, fits ? [...new Set([...others, ...values])] : null);
  }

  apply(step: Step): void {
    const { command } = step;
    const definition = this.#definitions.get(step.name);
    if (definition) this.#call(step, definition);
    else if (command === "set" || command === "unset") this.#assign(command, step.words);
    else if (command === "set_property") this.#setProperty(step.words);
    else if (command === "add_subdirectory") this.#open("scope", step, []);
    else if (!writesNothing(command)) this.#applyBuiltin(step);
  }

  #applyBuiltin(step: Step): void {
    const { command, words } = step;
    switch (command) {
      case "function":
      case "macro":
        this.#define(words, command === "macro" ? "macro" : "scope");
        break;
      case "find_package":
        this.#open("binding", step, [["CMAKE_FIND_PACKAGE_NAME", words.slice(0, 1)]]);
        break;
      case "foreach":
        this.#open("binding", step, loopVariables(words, this));
        break;
      case "block":
        if (!words.includes("SCOPE_FOR") || words.includes("VARIABLES")) this.#open("block", step, []);
        break;
      case "try_compile":
      case "try_run":
        applyBuiltin(command, words, this);
        // Newer versions trace the check's own project, whose variables are not the caller's.
        this.#open("scope", step, []);
        break;
      case "return":
        this.#propagate(words.slice(1));
        break;
      default:
        applyBuiltin(command, words, this);
    }
  }

  #open(kind: Frame["kind"], step: Step, variables: Iterable<[string, Values]>): void {
    const { command, source, line, depth, words } = step;
    const hasBody = kind === "block" || command === "foreach";
    this.#frames.push({
      kind,
      depth,
      variables: new Map(variables),
      body: hasBody ? { source, from: line, to: source.ends.get(line) ?? Infinity } : null,
      propagated:
        kind === "block" && words.includes("PROPAGATE") ? words.slice(words.indexOf("PROPAGATE") + 1) : [],
    });
  }

  #define([given = "", ...parameters]: readonly string[], kind: Definition["kind"]): void {
    const name = given.toLowerCase();
    const earlier = this.#definitions.get(name);
    if (earlier) this.#definitions.set(`_${name}`, earlier);
    else this.#overridden.set(`_${name}`, this.commandOf(name));
    this.#definitions.set(name, { kind, parameters });
  }

  #call(step: Step, { kind, parameters }: Definition): void {
    const { words } = step;
    const variables: [string, Values][] = [
      ["ARGC", [`${words.length}`]],
      ["ARGV", [words.join(";")]],
      ["ARGN", [words.slice(parameters.length).join(";")]],
    ];
    words.forEach((word, index) => {
      variables.push([`ARGV${index}`, [word]]);
      if (index < parameters.length) variables.push([parameters[index] ?? "", [word]]);
    });
    this.#open(kind, step, variables);
  }

  #assign(command: string, words: readonly string[]): void {
    const [given = ""] = words;
    const name = given.startsWith("CACHE{") ? given.slice("CACHE{".length, -1) : given;
    const cache = words.indexOf("CACHE", Math.max(1, words.length - 4));
    if (words.at(-1) === "PARENT_SCOPE") {
      this.#setInParent(name, words.length > 2 ? [words.slice(1, -1).join(";")] : this.#cached(name));
    } else if (cache === -1 && name === given) {
      this.set(name, words.length > 1 ? [words.slice(1).join(";")] : this.#cached(name));
    } else if (command === "unset" || name !== given) {
      this.#cache.set(name, null);
    } else {
      const forced = words.at(-1) === "FORCE" || words[cache + 1] === "INTERNAL";
      if (forced) this.#cache.set(name, [words.slice(1, cache).join(";")]);
      // Policy CMP0126 decides whether a normal variable of that name goes on hiding the entry.
      const [normal, entry] = [this.#frameOf(name)?.variables.get(name), this.#cached(name)];
      if (normal) this.set(name, entry && [...new Set([...normal, ...entry])]);
    }
  }

  #setProperty(words: readonly string[]): void {
    const property = words.indexOf("PROPERTY");
    if (words[0] !== "CACHE" || words[property + 1] !== "VALUE") return;
    for (const name of words.slice(1, property)) this.#cache.set(name, null);
  }

  /** `return(PROPAGATE ...)` reaches through blocks, to the caller of the function or the parent directory. */
  #propagate(names: readonly string[]): void {
    const scope = this.#frames.findLastIndex(({ kind }) => kind === "scope");
    const parent = this.#frames.slice(0, scope).findLast(holdsVariables);
    for (const name of names) parent?.variables.set(name, this.get(name));
  }

  #setInParent(name: string, values: Values): void {
    const [parent, own] = this.#frames.filter(holdsVariables).slice(-2);
    if (!parent || !own) return;
    own.variables.set(name, this.get(name));
    parent.variables.set(name, values);
  }

  #valuesOf(reference: Exclude<Part, string>): readonly string[] {
    if (reference.kind === "environment") return ["*"];
    return this.expand(reference.name).flatMap((name) => {
      if (/[*\0]/.test(name)) return ["*"];
      if (reference.kind === "cache") return this.#cached(name) ?? ["*"];
      const values = this.#parameter(name) ?? this.#momentary.get(name) ?? this.get(name) ?? ["*"];
      // What is put into the text of a macro is expanded once more.
      return values.map((value) => (value.includes("${") ? "*" : value));
    });
  }

  /** A macro's parameters are put into its own text, so nothing that it calls or includes sees them. */
  #parameter(name: string): Values | undefined {
    const call = this.#frames.findLast(({ body }) => body === null);
    return call?.kind === "macro" && call.depth === this.#depth - 1 ? call.variables.get(name) : undefined;
  }

  #frameOf(name: string): Frame | undefined {
    return this.#frames.findLast(({ kind, variables }) => kind !== "macro" && variables.has(name));
  }

  #cached(name: string): Values {
    const values = this.#cache.get(name);
    return values === undefined ? [fromCache(name)] : values;
  }
}
