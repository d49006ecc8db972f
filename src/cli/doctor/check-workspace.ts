// Checks the workspace's own files, its failed jobs and the shell hook.

import path from "node:path";
import { storedReport } from "../../engine/history.js";
import { isRegistered, registryFolder } from "../../env/hook-registry.js";
import { formatFailure } from "../../system/failure.js";
import { adoptedFolders } from "../../workspace/adopted-dirs.js";
import type { Workspace } from "../../workspace/paths.js";
import { jobOfProblem, storedJobs } from "../views/job-view.js";
import { readValues } from "../views/stored-values.js";
import { type Finding, findingOf, note, ok, problem } from "./finding.js";

const LOADERS: ReadonlyMap<string, string> = new Map([
  ["bash", `echo 'eval "$(unstale hook bash)"' >> ~/.bashrc`],
  ["zsh", `echo 'eval "$(unstale hook zsh)"' >> ~/.zshrc`],
  ["fish", "echo 'unstale hook fish | source' >> ~/.config/fish/config.fish"],
]);

export async function checkWorkspace(workspace: Workspace): Promise<Finding[]> {
  const { failures } = await readValues(workspace);
  const started = adoptedFolders(workspace) !== null;
  return [
    started
      ? ok("workspace", workspace.root)
      : problem("workspace", `${workspace.root} is not started`, "unstale start"),
    ...failures.map((failure) => findingOf("settings", failure)),
  ];
}

/** Reports the problems of the last request, except for invalid files, which `checkWorkspace` reads again. */
export async function checkJobs(workspace: Workspace): Promise<Finding[]> {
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

export function checkHook(workspace: Workspace): Finding[] {
  const loaded = process.env.UNSTALE_HOOK;
  if (!loaded) {
    const loader = LOADERS.get(path.basename(process.env.SHELL ?? "")) ?? "unstale hook --help";
    return [note("hook", "not loaded, so a reconfigure waits for the next build", loader)];
  }
  if (isRegistered(workspace)) return [ok("hook", `loaded in ${loaded}, and acts here`)];
  if (adoptedFolders(workspace) === null) return [ok("hook", `loaded in ${loaded}`)];
  return [problem("hook", `loaded, but ${registryFolder()} does not list this workspace`, "unstale start")];
}
