// `unstale doctor`: tests what builds depend on, and says how to fix what does not work.

import { readLedger } from "../../cmake/build-dir/store.js";
import { toFailure } from "../../system/failure.js";
import { escapeControls } from "../../system/text/terminal-escape.js";
import { adoptedFolders } from "../../workspace/adopted-dirs.js";
import { requireAccess } from "../../workspace/ownership.js";
import { shownPath, type Workspace } from "../../workspace/paths.js";
import { diagnoseGate, diagnoseObserver } from "../doctor/build-dirs.js";
import { diagnoseDaemon, diagnoseInotify, diagnoseService } from "../doctor/daemon.js";
import { type Finding, findingOf } from "../doctor/diagnosis.js";
import { BUILD, diagnoseNextBuild } from "../doctor/next-build.js";
import { diagnoseShims, diagnoseTools } from "../doctor/tools.js";
import { diagnoseHook, diagnoseJobs, diagnoseVendored, diagnoseWorkspace } from "../doctor/workspace.js";
import { print, progress } from "../terminal/output.js";
import { type Colour, padded, painted, wrapped } from "../terminal/text-layout.js";

type Diagnosis = readonly [subject: string, diagnose: () => Finding[] | Promise<Finding[]>];

const COLOURS: Readonly<Record<Finding["verdict"], Colour>> = { ok: "green", note: "yellow", problem: "red" };
const WIDTHS = { verdict: 9, subject: 11 };

/** A command stays on one line, so that it can be copied. */
function linesOf(finding: Finding): string[] {
  const { verdict, subject, text } = finding;
  const lead = padded(painted(COLOURS[verdict], verdict), WIDTHS.verdict) + padded(subject, WIDTHS.subject);
  const lines = wrapped(lead, escapeControls(text));
  if (finding.verdict === "ok" || finding.command === null) return lines;
  const prompt = painted("dim", "$".padStart(WIDTHS.verdict + WIDTHS.subject + 1));
  return [...lines, `${prompt} ${painted("bold", escapeControls(finding.command))}`];
}

function diagnosesOf(workspace: Workspace): Diagnosis[] {
  const folders = adoptedFolders(workspace) ?? [];
  return [
    [
      "tools",
      () =>
        diagnoseTools(
          workspace,
          folders.flatMap((folder) => readLedger(folder) ?? []),
        ),
    ],
    ["workspace", () => diagnoseWorkspace(workspace)],
    ...folders.map(
      (folder): Diagnosis => ["gate", () => diagnoseGate(workspace, folder, shownPath(workspace, folder))],
    ),
    ["observer", () => diagnoseObserver(workspace)],
    ["vendored", () => diagnoseVendored(workspace)],
    ["jobs", () => diagnoseJobs(workspace)],
    [BUILD, () => diagnoseNextBuild(workspace)],
    ["socket", () => diagnoseDaemon(workspace)],
    ["inotify", () => diagnoseInotify(workspace)],
    ["hook", () => diagnoseHook(workspace)],
    ["shims", diagnoseShims],
    ["service", () => diagnoseService(workspace)],
  ];
}

function verdictLine(problems: number, all: readonly Finding[]): string {
  if (problems > 0) return `${problems} ${problems === 1 ? "problem" : "problems"}.`;
  const isUnproven = all.some(({ subject }) => subject === BUILD);
  return isUnproven
    ? "unstale works, but the next build may fail: see the notes on the build."
    : "Nothing is wrong.";
}

export async function run(workspace: Workspace): Promise<number> {
  requireAccess(workspace);
  const all: Finding[] = [];
  for (const [subject, diagnose] of diagnosesOf(workspace)) {
    progress(`checking: ${subject}`);
    const findings = await Promise.resolve()
      .then(diagnose)
      .catch((error: unknown) => [findingOf(subject, toFailure(error))]);
    all.push(...findings);
    print(
      findings
        .flatMap(linesOf)
        .map((line) => `${line}\n`)
        .join(""),
    );
  }
  const problems = all.filter(({ verdict }) => verdict === "problem").length;
  print(`\n${verdictLine(problems, all)}\n`);
  return problems === 0 ? 0 : 1;
}
