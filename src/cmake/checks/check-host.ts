// A running CMake that can compile checks: the configure itself, or a worker.

import type { EventFeed } from "../../observe/event-feed.js";
import { OBSERVER_VARIABLES } from "../../observe/event-log.js";
import { type Environment, isVariableName } from "../../system/environment.js";
import type { Channel } from "./wrapper/channel.js";

export class CheckHost {
  readonly channel: Channel;
  readonly feed: EventFeed;
  /** What stands before the name of the builtin `try_compile` there. */
  readonly prefix: string;
  /** The variables whose values must be asked for again. /proc shows the observer's as they were before it hid them. */
  readonly #changed = new Set(OBSERVER_VARIABLES);
  #env: Environment | null = null;
  #isObserved = false;

  /** `onWrite` hears of each path that CMake or a child writes, and gets null if it cannot be told which. */
  constructor(
    channel: Channel,
    feed: EventFeed,
    prefix: string,
    onWrite: (file: string | null) => void = () => {},
  ) {
    this.channel = channel;
    this.feed = feed;
    this.prefix = prefix;
    feed.listen(({ kind, text, process }) => {
      const isOfCMake = process.program.startsWith("cmake");
      this.#isObserved ||= isOfCMake;
      if (kind === "set variable" && isOfCMake && isVariableName(text)) this.#changed.add(text);
      else if (kind === "write" || kind === "amend") onWrite(text);
      else if (kind === "unobserved") onWrite(null);
    });
  }

  /** `env` is the one that CMake was started with. Null if /proc does not tell. */
  begin(env: Environment | null): void {
    this.#env = env;
  }

  /** With what the project and a preset have set so far. It stays the same object until a value changes. Null if unknown. */
  async environment(): Promise<Environment | null> {
    this.feed.pump();
    const before = this.#env;
    if (!before || !this.#isObserved) return null;
    const names = [...this.#changed];
    this.#changed.clear();
    if (names.length > 0) {
      const tests = names.map((name) => ({ condition: `DEFINED ENV{${name}}`, value: `$ENV{${name}}` }));
      // Our own question must not pass for a read by the project.
      const { result: values } = await this.feed.during(() => this.channel.valuesIf(tests));
      const env: Record<string, string> = { ...before };
      names.forEach((name, index) => {
        const value = values[index] ?? null;
        if (value === null) delete env[name];
        else env[name] = value;
      });
      if (names.some((name) => env[name] !== before[name])) this.#env = env;
    }
    return this.#env;
  }
}
