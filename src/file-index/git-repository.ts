// What a git repository adds to the .gitignore files: its exclude files, and the ignored files that it
// tracks.

import path from "node:path";
import { ownEnvironment } from "../system/environment.js";
import { textAt } from "../system/files.js";
import { commonFolderOf, gitFolderOf, runGit } from "../system/git.js";
import { homeFolder } from "../system/xdg.js";
import { GitIndex } from "./git-index.js";
import { PolledPaths } from "./polled-paths.js";

export class RepositoryFiles {
  readonly top: string;
  /** Only the tracked files below this folder are listed, relative to it. */
  readonly base: string;
  readonly #warn: (message: string) => void;
  /** The global excludes followed by info/exclude, since a later pattern wins. */
  patterns = "";
  tracked = new GitIndex();
  #configFiles: PolledPaths | null = null;
  #index: PolledPaths | null = null;

  constructor(top: string, base: string, warn: (message: string) => void) {
    this.top = top;
    this.base = base;
    this.#warn = warn;
  }

  isStale(): boolean {
    return !this.#configFiles || !this.#index || this.#configFiles.changed() || this.#index.changed();
  }

  /** Returns the absolute paths that have entered or left the index. */
  async refresh(): Promise<string[]> {
    const first = !this.#index;
    const gitFolder = gitFolderOf(this.top);
    if (!this.#configFiles || this.#configFiles.changed()) await this.#readSettings(gitFolder);
    else if (!this.#index?.changed()) return [];
    const old = this.tracked;
    this.#index = new PolledPaths([path.join(gitFolder, "index")]);
    this.tracked = new GitIndex(await this.#git("ls-files", "-z"));
    return first ? [] : Array.from(this.tracked.differences(old), (file) => path.join(this.base, file));
  }

  async #readSettings(gitFolder: string): Promise<void> {
    const common = commonFolderOf(gitFolder);
    const user = path.join(process.env.XDG_CONFIG_HOME || path.join(homeFolder(), ".config"), "git");
    const settings = new PolledPaths([
      path.join(this.top, ".git"),
      path.join(common, "config"),
      path.join(user, "config"),
      process.env.GIT_CONFIG_GLOBAL || path.join(homeFolder(), ".gitconfig"),
    ]);
    const fallback = path.join(user, "ignore");
    const named = await this.#git("config", "--path", "--default", fallback, "core.excludesFile");
    const files = [path.resolve(this.top, named.toString().trimEnd()), path.join(common, "info", "exclude")];
    for (const file of files) settings.add(file);
    this.patterns = files.map((file) => textAt(file) ?? "").join("\n");
    this.#configFiles = settings;
  }

  /** Returns empty output, with a warning, if git fails. */
  async #git(...words: string[]): Promise<Buffer> {
    const result = await runGit(this.base, words, ownEnvironment());
    if (result.ok) return result.stdout;
    const cause = result.stderr.split("\n")[0] || result.cause;
    this.#warn(`git cannot read ${this.top} (${cause}); only its .gitignore files are used`);
    return Buffer.alloc(0);
  }
}
