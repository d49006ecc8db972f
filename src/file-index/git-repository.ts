// What a git repository adds to the .gitignore files: its own exclusions, and the files that it tracks anyway.

import os from "node:os";
import path from "node:path";
import { execa } from "execa";
import { entryAt, StatSnapshot, textAt } from "../system/stat.js";
import { GitIndex } from "./git-index.js";

const GIT_TIMEOUT_MS = 60_000;
/** A build inside a git hook has GIT_DIR and GIT_INDEX_FILE set, for what may be another repository. */
const OF_ONE_REPOSITORY = /^GIT_(?!CONFIG_(GLOBAL|SYSTEM|NOSYSTEM)$|EXEC_PATH$)/;

export function* upwards(folder: string): Iterable<string> {
  yield folder;
  if (folder !== "/") yield* upwards(path.dirname(folder));
}

/** The top of the nearest working tree at or above a folder. */
export function workTreeOf(folder: string): string | null {
  return [...upwards(folder)].find((above) => entryAt(path.join(above, ".git"))) ?? null;
}

/** In a linked worktree or a submodule, `.git` is a file that names the folder. */
export function gitFolderOf(top: string): string {
  const named = /^gitdir: (.*?)\r?$/m.exec(textAt(path.join(top, ".git")) ?? "")?.[1];
  return path.resolve(top, named ?? ".git");
}

export class Repository {
  readonly top: string;
  /** Only what lies below this folder is listed, and relative to it. */
  readonly base: string;
  readonly #warn: (message: string) => void;
  /** The global excludes, then info/exclude: of two patterns, the later wins. */
  patterns = "";
  tracked = new GitIndex();
  #settings: StatSnapshot | null = null;
  #index: StatSnapshot | null = null;

  constructor(top: string, base: string, warn: (message: string) => void) {
    this.top = top;
    this.base = base;
    this.#warn = warn;
  }

  isStale(): boolean {
    return !this.#settings || !this.#index || this.#settings.changed() || this.#index.changed();
  }

  /** Returns the absolute paths that have entered or left the index. */
  async refresh(): Promise<string[]> {
    const first = !this.#index;
    const gitFolder = gitFolderOf(this.top);
    if (!this.#settings || this.#settings.changed()) await this.#readSettings(gitFolder);
    else if (!this.#index?.changed()) return [];
    const old = this.tracked;
    this.#index = new StatSnapshot([path.join(gitFolder, "index")]);
    this.tracked = new GitIndex(await this.#git("ls-files", "-z"));
    return first ? [] : Array.from(this.tracked.differences(old), (file) => path.join(this.base, file));
  }

  async #readSettings(gitFolder: string): Promise<void> {
    const common = path.resolve(gitFolder, textAt(path.join(gitFolder, "commondir"))?.trimEnd() ?? ".");
    const user = path.join(process.env.XDG_CONFIG_HOME || path.join(os.homedir(), ".config"), "git");
    const settings = new StatSnapshot([
      path.join(this.top, ".git"),
      path.join(common, "config"),
      path.join(user, "config"),
      process.env.GIT_CONFIG_GLOBAL || path.join(os.homedir(), ".gitconfig"),
    ]);
    const fallback = path.join(user, "ignore");
    const named = await this.#git("config", "--path", "--default", fallback, "core.excludesFile");
    const files = [path.resolve(this.top, named.toString().trimEnd()), path.join(common, "info", "exclude")];
    for (const file of files) settings.add(file);
    this.patterns = files.map((file) => textAt(file) ?? "").join("\n");
    this.#settings = settings;
  }

  /** Empty if git fails. Neither command takes the index lock, and no monitor program is run. */
  async #git(...words: string[]): Promise<Buffer> {
    const env = Object.entries(process.env).filter(([name]) => !OF_ONE_REPOSITORY.test(name));
    const result = await execa("git", ["-c", "core.fsmonitor=false", "-C", this.base, ...words], {
      cwd: "/",
      env: Object.fromEntries(env),
      extendEnv: false,
      stdin: "ignore",
      encoding: "buffer",
      stripFinalNewline: false,
      maxBuffer: Number.POSITIVE_INFINITY,
      timeout: GIT_TIMEOUT_MS,
      reject: false,
    });
    if (!result.failed) return Buffer.from(result.stdout);
    const cause = Buffer.from(result.stderr ?? "").toString() || result.originalMessage || "it was stopped";
    this.#warn(`git cannot read ${this.top} (${cause.split("\n")[0]}); going by its .gitignore files alone`);
    return Buffer.alloc(0);
  }
}
