// `unstale doctor`: tests what builds depend on, and says how to fix what does not work.

import { readLedger } from "../../cmake/build-dir/ledger.js";
import { toFailure } from "../../system/failure.js";
import { escapeControls } from "../../system/text/terminal-escape.js";
import { adoptedFolders } from "../../workspace/adopted-dirs.js";
import { requireAccess } from "../../workspace/ownership.js";
import { shownPath, type Workspace } from "../../workspace/paths.js";
import { checkDaemon, checkService } from "../doctor/check-daemon.js";
import { checkGate } from "../doctor/check-gate.js";
import { checkGit } from "../doctor/check-git.js";
import { checkInotify } from "../doctor/check-inotify.js";
import { checkObserver } from "../doctor/check-observer.js";
import { checkShims } from "../doctor/check-shims.js";
import { checkTools } from "../doctor/check-tools.js";
import { checkVendored } from "../doctor/check-vendored.js";
import { checkHook, checkJobs, checkWorkspace } from "../doctor/check-workspace.js";
import { type Finding, findingOf } from "../doctor/finding.js";
import { print, progress } from "../terminal/output.js";
import { type Colour, padded, painted, wrapped } from "../terminal/text-layout.js";

type Check = readonly [subject: string, check: () => Finding[] | Promise<Finding[]>];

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

function checksOf(workspace: Workspace): Check[] {
  const folders = adoptedFolders(workspace) ?? [];
  return [
    [
      "tools",
      () =>
        checkTools(
          workspace,
          folders.flatMap((folder) => readLedger(folder) ?? []),
        ),
    ],
    ["workspace", () => checkWorkspace(workspace)],
    ...folders.map(
      (folder): Check => ["gate", () => checkGate(workspace, folder, shownPath(workspace, folder))],
    ),
    ["observer", () => checkObserver(workspace)],
    ["git", () => checkGit(workspace)],
    ["vendored", () => checkVendored(workspace)],
    ["jobs", () => checkJobs(workspace)],
    ["socket", () => checkDaemon(workspace)],
    ["inotify", () => checkInotify(workspace)],
    ["hook", () => checkHook(workspace)],
    ["shims", checkShims],
    ["service", () => checkService(workspace)],
  ];
}

export async function run(workspace: Workspace): Promise<number> {
  requireAccess(workspace);
  let problems = 0;
  for (const [subject, check] of checksOf(workspace)) {
    progress(`checking: ${subject}`);
    const findings = await Promise.resolve()
      .then(check)
      .catch((error: unknown) => [findingOf(subject, toFailure(error))]);
    problems += findings.filter(({ verdict }) => verdict === "problem").length;
    print(
      findings
        .flatMap(linesOf)
        .map((line) => `${line}\n`)
        .join(""),
    );
  }
  print(
    problems === 0 ? "\nNothing is wrong.\n" : `\n${problems} ${problems === 1 ? "problem" : "problems"}.\n`,
  );
  return problems === 0 ? 0 : 1;
}
