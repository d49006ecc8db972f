// Diagnoses the workspace: its settings, its failed jobs, the shell hook and the files of `unstale vendor`.

import path from "node:path";
import { storedReport } from "../../engine/history.js";
import { isRegistered, registryFolder } from "../../env/hook-registry.js";
import { attempt, formatFailure } from "../../system/failure.js";
import { listFolder } from "../../system/files.js";
import { VERSION } from "../../system/install-paths.js";
import { quoteShell } from "../../system/text/quote.js";
import { adoptedFolders } from "../../workspace/adopted-dirs.js";
import type { Workspace } from "../../workspace/paths.js";
import { compareWithThisRelease, vendoredVersion } from "../../workspace/vendored-files.js";
import { jobOfProblem, storedJobs } from "../views/job-view.js";
import { readValues } from "../views/stored-values.js";
import { type Finding, findingOf, note, ok, problem } from "./diagnosis.js";

const LOADERS: ReadonlyMap<string, string> = new Map([
  ["bash", `echo 'eval "$(unstale hook bash)"' >> ~/.bashrc`],
  ["zsh", `echo 'eval "$(unstale hook zsh)"' >> ~/.zshrc`],
  ["fish", "echo 'unstale hook fish | source' >> ~/.config/fish/config.fish"],
]);

export async function diagnoseWorkspace(workspace: Workspace): Promise<Finding[]> {
  const { failures } = await readValues(workspace);
  const started = adoptedFolders(workspace) !== null;
  return [
    started
      ? ok("workspace", workspace.root)
      : problem("workspace", `${workspace.root} is not started`, "unstale start"),
    ...failures.map((failure) => findingOf("settings", failure)),
  ];
}

/** Reports the problems of the last request, except for invalid files, which `diagnoseWorkspace` reads again. */
export async function diagnoseJobs(workspace: Workspace): Promise<Finding[]> {
  const reported = (await readValues(workspace)).failures.map(formatFailure);
  const jobs = storedJobs(workspace);
  return storedReport(workspace)
    .problems.filter(({ message, severity }) => severity === "error" && !reported.includes(message))
    .map(({ message }) => {
      const job = jobOfProblem(jobs, message);
      if (!job) return problem("jobs", message, "unstale sync");
      return problem(
        "jobs",
        `${message}; fix what \`unstale log ${job.id}\` shows, and then`,
        "unstale sync",
      );
    });
}

export function diagnoseHook(workspace: Workspace): Finding[] {
  const loaded = process.env.UNSTALE_HOOK;
  if (!loaded) {
    const loader = LOADERS.get(path.basename(process.env.SHELL ?? "")) ?? "unstale hook --help";
    return [
      note("hook", "not loaded, so a new variable causes its reconfigure only at the next build", loader),
    ];
  }
  if (isRegistered(workspace)) return [ok("hook", `loaded in ${loaded}, and acts here`)];
  if (adoptedFolders(workspace) === null) return [ok("hook", `loaded in ${loaded}`)];
  return [problem("hook", `loaded, but ${registryFolder()} does not list this workspace`, "unstale start")];
}

const DEPTH = 4;
/** A project may have committed only the files for CMake, or only those for Make. */
const ENTRY_FILES = ["UnstaleConfig.cmake", "unstale.mk"];

function copiesBelow(folder: string, depth: number): { folder: string; version: string }[] {
  const entries = attempt(() => listFolder(folder)) ?? [];
  if (depth < DEPTH && entries.some(({ name }) => name === "CMakeCache.txt")) return [];
  const [version] = entries
    .filter(({ name }) => ENTRY_FILES.includes(name))
    .flatMap(({ name }) => vendoredVersion(path.join(folder, name)) ?? []);
  const below = entries
    .filter((entry) => depth > 0 && entry.isDirectory() && ![".git", "node_modules"].includes(entry.name))
    .flatMap(({ name }) => copiesBelow(path.join(folder, name), depth - 1));
  return version ? [{ folder, version }, ...below] : below;
}

export function diagnoseVendored({ root }: Workspace): Finding[] {
  return copiesBelow(root, DEPTH).map(({ folder, version }) => {
    const place = path.relative(process.cwd(), folder) || ".";
    const text = `the files in ${place} are from unstale ${version}`;
    if (compareWithThisRelease(version) >= 0) return ok("vendored", text);
    return note("vendored", `${text}, and this is ${VERSION}`, `unstale vendor ${quoteShell(place)}`);
  });
}
