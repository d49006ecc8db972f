// After a miss, starts the checks that are likely to miss next.

import path from "node:path";
import { isSessionVariable } from "../../../observe/noise.js";
import { type Environment, filterEnvironment } from "../../../system/environment.js";
import { fingerprint } from "../../../system/hash.js";
import { mapStrings } from "../../../system/json.js";
import type { Runner } from "../../build-dir/runner.js";
import { type Check, isMovable, languagesOf } from "../check.js";
import type { CheckStore } from "../check-store.js";
import type { CheckServices, KeyedCheck } from "../run-check.js";
import { NEWEST_KNOWN } from "../wrapper/description.js";
import { Prediction } from "./prediction.js";
import { Workers } from "./workers.js";

const LANGUAGES = ["C", "CXX"];

export class LookAhead {
  readonly #services: CheckServices;
  readonly #store: CheckStore;
  readonly #runner: Runner;
  readonly #name: string;
  readonly #earlier: Check[];
  readonly #prediction: Prediction;
  readonly #seen: Check[] = [];
  #counterpart: Check | null = null;
  #missed = false;
  /** Workers hold for one set of compilers and one environment. */
  #current: { context: string; workers: Workers } | null = null;
  #started = 0;

  constructor(services: CheckServices, store: CheckStore, runner: Runner) {
    this.#services = services;
    this.#store = store;
    this.#runner = runner;
    this.#name = `${fingerprint(services.paths.dirs.sourceDir)}.project`;
    this.#earlier = store.read<Check[]>(this.#name) ?? [];
    this.#prediction = new Prediction(this.#earlier);
  }

  /** How many checks the last configure had that could be cached. */
  get expected(): number {
    return this.#earlier.length;
  }

  /** Call it for each check before it is looked up. It waits if a worker is compiling that check. */
  async reach(check: Check, key: string): Promise<void> {
    this.#seen.push(check);
    this.#counterpart = this.#prediction.advance(check);
    await this.#current?.workers.claim(key);
  }

  /** The workers get folders inside `top`. */
  async miss(check: Check, top: string, env: Environment): Promise<void> {
    const { keys, cache, paths, version, disk } = this.#services;
    this.#missed = true;
    // A worker cannot be made to see the mounts of a scratch configure, or all that a newer CMake may read.
    if (!this.#counterpart || version > NEWEST_KNOWN || disk.root !== "") return;
    const languages = LANGUAGES.filter((language) =>
      /_ABI_COMPILED \w/.test(keys.platformText(`${language}Compiler`)),
    );
    if (!languagesOf(check).every((language) => languages.includes(language))) return;
    const makeProgram = check.variables.CMAKE_MAKE_PROGRAM ?? "";
    const described = languages.map((language) => keys.platformText(`${language}Compiler`));
    const variables = filterEnvironment(env, (name) => name === "PATH" || !isSessionVariable(name));
    const context = fingerprint([
      Object.entries(variables).sort(),
      described,
      makeProgram,
      keys.digestOf([], [], env),
    ]);
    const decode = <T>(value: T): T => mapStrings(value, (text) => paths.decode(text));
    const coming = this.#prediction.after(
      mapStrings(check, (text) => paths.encode(text)),
      this.#counterpart,
      context,
    );
    if (!coming) return;

    const planned: KeyedCheck[] = [];
    for (const predicted of decode(coming)) {
      const isReady =
        isMovable(predicted) && languagesOf(predicted).every((language) => languages.includes(language));
      const key = isReady ? await keys.keyOf(predicted, env, null) : null;
      if (key && !cache.find(key, env)) planned.push({ check: predicted, key });
    }
    if (this.#current?.context !== context) {
      await this.#current?.workers.stop();
      const folder = path.join(top, `workers-${this.#started++}`);
      const workers = new Workers({ folder, languages, makeProgram, env }, this.#services, this.#runner);
      this.#current = { context, workers };
    }
    this.#current.workers.plan(planned);
  }

  /** Keeps the checks of a configure that succeeded, for the next one. */
  async close(succeeded: boolean): Promise<void> {
    await this.#current?.workers.stop();
    const { cache, paths } = this.#services;
    if (!succeeded || (!this.#missed && this.#seen.length === this.#earlier.length)) return;
    const harmless = this.#seen.filter((check) => {
      const words = [...check.call.sections.flat(), ...Object.values(check.variables)];
      const texts = [
        ...words,
        ...Object.values(check.call.options).flat(),
        ...check.sources.map(({ text }) => text),
      ];
      return !cache.holdsSecret(texts, words, check.variables);
    });
    this.#store.write(
      this.#name,
      mapStrings(harmless, (text) => paths.encode(text)),
    );
  }
}
