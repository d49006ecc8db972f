// Running a command in a mount namespace of its own, where its writes to the user's folders go to a layer that
// is thrown away. Docker and some distributions forbid this, so nothing may depend on it.

import fs from "node:fs";
import path from "node:path";
import { execa } from "execa";
import { findProgram, ownEnvironment } from "../../../system/environment.js";
import { entryAt, isWithin, readText, realPath, statOf } from "../../../system/files.js";
import { upwards } from "../../../system/git.js";
import type { Command } from "../../../system/process/run-child.js";
import { quoteShell } from "../../../system/text/quote.js";

export interface OverlayPlan {
  /** An empty folder in the temp folder, for the layers. */
  layers: string;
  /** If one of these folders cannot be covered, there is no overlay. */
  required: readonly string[];
  /** Other paths that the command may write to. */
  wanted: readonly string[];
  /** A folder whose writes are kept. */
  shared: string;
}

/** The command's status when a mount fails. */
export const MOUNT_FAILED = 125;
const SYSTEM_FOLDER = /^\/(usr|s?bin|lib\w*|etc|proc|sys|dev|run|nix|snap)(\/|$)/;
const PROBE_TIMEOUT_MS = 20_000;

function mountPoints(): string[] {
  const lines = readText("/proc/self/mountinfo")?.trimEnd().split("\n") ?? [];
  const unescaped = (_: string, code: string): string => String.fromCharCode(Number.parseInt(code, 8));
  return lines.map((line) => (line.split(" ")[4] ?? "").replace(/\\(\d{3})/g, unescaped));
}

/**
 * The widest folder around a path that can be covered. The kernel refuses one with a mount or with the layers
 * below it, and cannot copy a folder of another user or group into a layer.
 */
function coverFor(file: string, obstacles: readonly string[]): string | null {
  let widest: string | null = null;
  for (const folder of upwards(file)) {
    const stat = statOf(folder);
    if (!stat?.isDirectory()) continue;
    if (stat.uid !== process.getuid?.() || stat.gid !== process.getgid?.()) break;
    if (obstacles.some((obstacle) => obstacle !== folder && isWithin(folder, obstacle))) break;
    widest = folder;
  }
  return widest;
}

export class Overlay {
  readonly #plan: OverlayPlan;
  readonly #covered: readonly string[];
  #generation = 0;
  #runs: string[] = [];

  private constructor(plan: OverlayPlan, covered: readonly string[]) {
    this.#plan = plan;
    this.#covered = covered;
  }

  /** Null where it does not work, which only trying can tell. */
  static async create(plan: OverlayPlan): Promise<Overlay | null> {
    const obstacles = [...mountPoints(), plan.layers];
    const required = plan.required.map((folder) => coverFor(realPath(folder), obstacles));
    if (required.includes(null)) return null;
    const folders = new Set(
      plan.wanted.map((file) => (statOf(file)?.isDirectory() ? file : path.dirname(file))),
    );
    const wanted = [...folders].map(realPath).filter((folder) => !SYSTEM_FOLDER.test(folder));
    const all = [...required, ...wanted.map((folder) => coverFor(folder, obstacles))].flatMap(
      (one) => one ?? [],
    );
    const widest = [...new Set(all)].filter(
      (folder, _, others) => !others.some((other) => other !== folder && isWithin(other, folder)),
    );
    const overlay = new Overlay(plan, widest);
    const [program = "", ...args] = overlay.wrap({ argv: ["/bin/sh", "-c", ":"], cwd: "/", env: {} }).argv;
    const probe = await execa(program, args, {
      cwd: "/",
      stdio: "ignore",
      reject: false,
      timeout: PROBE_TIMEOUT_MS,
    });
    return probe.failed ? null : overlay;
  }

  covers(file: string): boolean {
    const real = realPath(file);
    return this.#covered.some((folder) => isWithin(folder, real));
  }

  /** Where the version of a file lies that a command has written since `forget`. Null if none has. */
  privateCopyOf(file: string): string | null {
    const real = realPath(file);
    const index = this.#covered.findIndex((folder) => isWithin(folder, real));
    if (index < 0) return null;
    const relative = path.relative(this.#covered[index] ?? "", real);
    const copies = this.#runs.map((run) => path.join(run, `upper${index}`, relative));
    return copies.findLast((copy) => entryAt(copy)?.isDirectory() === false) ?? null;
  }

  forget(): void {
    this.#runs = [];
  }

  /** Each command gets empty layers, so it sees the user's files as they are. */
  wrap(command: Command): Command {
    const run = path.join(this.#plan.layers, `${this.#generation++}`);
    this.#runs.push(run);
    const [unshare = "", mount = ""] = ["unshare", "mount"].map(
      (name) => findProgram(name, ownEnvironment()) ?? name,
    );
    const mounts = this.#covered.map((folder, index) => {
      for (const part of ["upper", "work"]) fs.mkdirSync(path.join(run, part + index), { recursive: true });
      // The options have no quoting, so the folder is named by a descriptor and the layers by relative paths.
      const options = `lowerdir=/proc/self/fd/6,upperdir=upper${index},workdir=work${index},userxattr`;
      return `${quoteShell(mount)} -n -t overlay -o ${options} overlay ${quoteShell(folder)} 6<${quoteShell(folder)}`;
    });
    const shared = quoteShell(this.#plan.shared);
    const steps = [`cd ${quoteShell(run)}`, ...mounts];
    const setUp = statOf(this.#plan.shared)
      ? `(${[...steps, `${quoteShell(mount)} -n -c --rbind /proc/self/fd/5 ${shared}`].join(" && ")}) 5<${shared}`
      : `(${steps.join(" && ")})`;
    const script = `${setUp} && cd -P ${quoteShell(command.cwd)} || exit ${MOUNT_FAILED}\nexec "$@"`;
    // Only root may mount, so a second namespace gives the command the user's own id back.
    const [uid, gid] = [process.getuid?.(), process.getgid?.()];
    const asUser = uid === 0 && gid === 0 ? [] : [unshare, `--map-user=${uid}`, `--map-group=${gid}`];
    const asRoot = [unshare, "--map-root-user", "--mount"];
    return { ...command, argv: [...asRoot, "/bin/sh", "-c", script, "unstale", ...asUser, ...command.argv] };
  }
}
