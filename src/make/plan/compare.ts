// Compares the records of targets with the present.

import path from "node:path";
import { digestOf, toPublicValue, type Value, type Values } from "../../env/stored-value.js";
import type { RecordedFile } from "../../observe/file-record.js";
import type { ActionRecord, Present } from "../../record/action-record.js";
import { type Change, changes } from "../../record/changes.js";
import { type Environment, valueIn } from "../../system/environment.js";
import { isPublicVariable } from "../../system/known-variables.js";
import { memoized } from "../../system/maps.js";
import type { Build } from "../build.js";
import type { Invocation } from "../command-line.js";
import type { Expansion } from "../expansion/expand.js";
import { foldersOf, type Recipe } from "../expansion/parse.js";
import { namesInMakefiles } from "../makefile-names.js";
import {
  DIFFERENT,
  FOLDER,
  hasRecipe,
  type Maker,
  RECIPE,
  SUB_MAKE_ARGUMENTS,
  type TargetRecord,
} from "../records/target-record.js";
import { hashWithoutStamp } from "../stamped-files.js";
import { givenDigest, isInstallVariable } from "../variables.js";
import { type Differences, NO_DIFFERENCES } from "./decide.js";

/** What a recipe receives for these variables. Nothing restores the values, so a private one needs only its digest. */
export function valuesFor(names: readonly string[], { env }: Pick<Recipe, "env">): Values {
  const values: Values = {};
  for (const name of names) {
    const text = valueIn(env, name);
    if (text !== null)
      values[name] = isPublicVariable(name)
        ? toPublicValue(name, text)
        : { digest: digestOf(name, text), text: null };
  }
  return values;
}

/** The `NAME=value` arguments, which a sub-make inherits. */
export function argumentsValue({ args }: Invocation): Value {
  return { digest: digestOf("", [...new Set(args.assignments)].sort().join("\n")), text: null };
}

/** A file that the recipe has read, and that make will give other content while it reads or expands the makefile. */
function regenerated(known: TargetRecord, { written }: Expansion): RecordedFile | undefined {
  if (written.size === 0) return undefined;
  const differs = ({ path: file, aspect, state }: RecordedFile): boolean =>
    aspect === "content" && (written.get(file) ?? state) !== state;
  return known.own.files.files.find(differs);
}

/** The comparison for one make. */
export class Comparison {
  readonly #build: Build;
  readonly #make: Invocation;
  readonly #expansion: Expansion;
  readonly #maker: Maker;
  readonly #present: Present;
  readonly #shown: (file: string) => string;
  /** Most targets have the same toolchain and the same environment. */
  readonly #ofShared = memoized((shared: ActionRecord) =>
    memoized((env: Environment) => this.#sharedChanges(shared, env)),
  );
  readonly #hashWithoutStamp = memoized(hashWithoutStamp);
  /** Takes a name as the makefile has it. Hundreds of targets name the same headers. */
  readonly #modified = memoized(
    (name: string) => this.#present.scan.statOf(path.resolve(this.#make.folder, name))?.mtimeMs,
  );

  constructor(
    build: Build,
    make: Invocation,
    expansion: Expansion,
    maker: Maker,
    present: Present,
    shown: (file: string) => string,
  ) {
    [this.#build, this.#make, this.#expansion] = [build, make, expansion];
    [this.#maker, this.#present, this.#shown] = [maker, present, shown];
  }

  differencesOf(recipe: Recipe, known: TargetRecord): Differences {
    const [own, shared] = [this.#ownChanges(recipe, known), this.#ofShared(known.shared)(recipe.env)];
    const coming = regenerated(known, this.#expansion);
    if (own.length + shared.length === 0 && !coming) return NO_DIFFERENCES;
    const isOnlyVerbose = this.#differsOnlyInVerbosity(known);
    const counts = ({ kind, name }: Change): boolean => {
      if (kind === "disk") return !this.#hasOnlyNewStamp(name, known);
      const isPassedOn =
        name === SUB_MAKE_ARGUMENTS ||
        (kind === "variable" && (name === "V" || !(name in this.#build.outermost.env)));
      return !(isOnlyVerbose && isPassedOn);
    };
    const all = [...own, ...shared].filter(counts);
    const ofSettings = all.find(({ kind }) => kind !== "disk");
    return {
      settings: ofSettings ? this.#explained(ofSettings, known) : null,
      isIntended:
        ofSettings !== undefined && this.#build.usesResults === true && this.#isIntended(all, recipe, known),
      files:
        all.find(({ kind }) => kind === "disk")?.text ??
        (coming ? `${this.#shown(coming.path)} changes` : null),
    };
  }

  /** See stamped-files.ts. */
  #hasOnlyNewStamp(file: string, { stamped }: TargetRecord): boolean {
    return file in stamped && this.#hashWithoutStamp(file) === stamped[file];
  }

  /** Whether a prerequisite is newer than the target, or is missing and has a recipe. */
  isOutOfDate({ file, prerequisites }: Recipe): boolean {
    const made = this.#modified(file) ?? 0;
    const { recipes, phony } = this.#expansion;
    return prerequisites.some(
      (name) => !phony.has(name) && (this.#modified(name) ?? (recipes.has(name) ? Infinity : 0)) > made,
    );
  }

  /** Whether a prerequisite is phony, or is like `FORCE:`, which has neither a file nor a recipe. */
  alwaysRuns({ prerequisites }: Recipe): boolean {
    const { recipes, phony } = this.#expansion;
    return prerequisites.some(
      (name) => phony.has(name) || (!recipes.has(name) && this.#modified(name) === undefined),
    );
  }

  #ownChanges(recipe: Recipe, known: TargetRecord): Change[] {
    const { own, maker } = known;
    const files = this.#present.filesOf(own.files);
    let { command } = own;
    if (RECIPE in command && !hasRecipe(known, recipe)) command = { ...command, [RECIPE]: DIFFERENT };
    if (RECIPE in command && maker.folder !== this.#make.folder)
      command = { ...command, [FOLDER]: DIFFERENT };
    if (SUB_MAKE_ARGUMENTS in command)
      command = { ...command, [SUB_MAKE_ARGUMENTS]: argumentsValue(this.#make) };
    return files === own.files && command === own.command
      ? []
      : changes(own, { ...own, command, files }, { shown: this.#shown });
  }

  #sharedChanges(shared: ActionRecord, env: Environment): Change[] {
    const names = shared.names.filter(this.#build.counts);
    for (const name of names) this.#build.followed.add(name);
    const now = this.#present.of(
      shared,
      { command: {}, names, values: valuesFor(names, { env }) },
      foldersOf({ env }),
    );
    return changes(shared, now, { shown: this.#shown });
  }

  #otherVariables({ maker: { given } }: TargetRecord): string[] {
    return Object.keys({ ...given, ...this.#maker.given }).filter(
      (name) => given[name] !== this.#maker.given[name],
    );
  }

  /** A makefile passes `V=1` on to its scripts and sub-makes, under that name and others. It only makes them print more. */
  #differsOnlyInVerbosity(known: TargetRecord): boolean {
    const isSwitch = (digest?: string): boolean =>
      digest === undefined || ["V=0", "V=1"].map(givenDigest).includes(digest);
    return (
      this.#otherVariables(known).join() === "V" &&
      isSwitch(known.maker.given.V) &&
      isSwitch(this.#maker.given.V)
    );
  }

  /** A changed recipe is explained by the variables that differ. */
  #explained({ name, text }: Change, known: TargetRecord): string {
    const differing = name === RECIPE ? this.#otherVariables(known) : [];
    return differing.length > 0 ? `${text} (with ${differing.join(", ")})` : text;
  }

  /**
   * Whether the user has asked for other settings, by a variable or by an edit. They also differ when the target was
   * made for a goal with flags of its own, as by `make release`, and `make install` must then install what was built.
   */
  #isIntended(all: readonly Change[], recipe: Recipe, known: TargetRecord): boolean {
    const isGiven = ({ kind, name }: Change): boolean =>
      kind === "variable" && name in this.#build.outermost.env;
    const names = [...this.#otherVariables(known), ...all.filter(isGiven).map(({ name }) => name)];
    if (!names.every(isInstallVariable)) return true;
    const made = this.#modified(recipe.file) ?? 0;
    const { files } = namesInMakefiles(this.#expansion, this.#make.folder);
    return (
      ["", this.#maker.goals].includes(known.maker.goals) &&
      files.some((file) => (this.#modified(file) ?? 0) > made)
    );
  }
}
