// Diagnoses the build directories: whether a build runs the gate, and whether configures can be observed.

import path from "node:path";
import { gateFile } from "../../cmake/build-dir/layout.js";
import { isAdopted, type Ledger } from "../../cmake/build-dir/ledger.js";
import { runningBuild } from "../../cmake/build-dir/running-builds.js";
import { readLedger } from "../../cmake/build-dir/store.js";
import { readRecord } from "../../cmake/configure/last-configure.js";
import { cacheFile } from "../../cmake/formats/cmake-cache.js";
import { gateIsWired, gateOwner } from "../../cmake/gate/install-gate.js";
import { describeUnobserved } from "../../cmake/reads/observations.js";
import { openEventLog } from "../../observe/library.js";
import { readText, statOf } from "../../system/files.js";
import { quoteShell } from "../../system/text/quote.js";
import { adoptedFolders } from "../../workspace/adopted-dirs.js";
import { shownPath, type Workspace } from "../../workspace/paths.js";
import { hasGateLine } from "../../workspace/preload-file.js";
import { type Finding, note, ok, problem, tryProgram } from "./diagnosis.js";
import { buildToolOf } from "./tools.js";

/** gate.sh prints the mark when the variable is set, and then blocks the build until we end it. */
const PROBE = { variable: "UNSTALE_PROBE", mark: "unstale: the gate fired" };
const GATE_FILES = [
  "preload.cmake",
  "launcher.cmake",
  "project.cmake",
  "announce.cmake",
  "gate.sh",
  "ask.sh",
];

/**
 * Finds defects without running a build, since a build that the gate does not block could regenerate the
 * directory.
 */
function visibleDefect({ root }: Workspace, ledger: Ledger): string | null {
  const { folder } = ledger;
  if (!isAdopted(ledger)) return "its adoption has not finished";
  const owner = gateOwner(folder);
  if (owner !== root) return owner === null ? "its gate is switched off" : `its gate belongs to ${owner}`;
  if (!hasGateLine(folder)) return "PreLoad.cmake does not load the gate";
  const missing = GATE_FILES.find((name) => !statOf(gateFile(folder, name)));
  if (missing) return `the gate's ${missing} is missing`;
  const known = readText(gateFile(folder, "gate.sh"))?.includes(PROBE.mark);
  return known ? null : "its gate was edited, or is that of another version";
}

async function probe(ledger: Ledger, title: string): Promise<Finding> {
  const { tool, program } = buildToolOf(ledger);
  // This is the target with which each tool begins every build.
  const target = tool.name === "ninja" ? "build.ninja" : "cmake_check_build_system";
  const options = { cwd: ledger.folder, env: { [PROBE.variable]: "1" }, until: PROBE.mark };
  const { works, output } = await tryProgram([program, target], options);
  if (works) return ok("gate", `${title}: fires under ${tool.name}`);
  const last = output.trim().split("\n").at(-1);
  const text = `${title}: does not fire under \`${tool.name} ${target}\`${last ? `, which says: ${last}` : ""}`;
  return problem("gate", text, "unstale sync --fresh");
}

export async function diagnoseGate(workspace: Workspace, folder: string, title: string): Promise<Finding[]> {
  const adopt = `unstale start ${quoteShell(path.relative(".", folder) || ".")}`;
  if (!statOf(cacheFile(folder)))
    return [note("gate", `${title}: not configured, so there is nothing to try`, adopt)];
  const ledger = readLedger(folder);
  if (!ledger) return [problem("gate", `${title}: its ledger is missing or damaged`, adopt)];
  const defect = visibleDefect(workspace, ledger);
  if (defect !== null) return [problem("gate", `${title}: ${defect}`, adopt)];
  if (!gateIsWired(ledger)) {
    const text =
      `${title}: its generated build does not run the gate. If the project sets every variable by which ` +
      "project() includes a file, run `unstale sync` before each build; otherwise generate it again";
    return [problem("gate", text, "unstale sync --fresh")];
  }
  if (statOf(gateFile(folder))?.uid !== process.geteuid?.()) {
    return [note("gate", `${title}: not tried, since the gate runs only in its owner's builds`)];
  }
  const activeBuild = runningBuild(folder, process.pid);
  if (activeBuild !== null) return [note("gate", `${title}: not tried, since ${activeBuild}`)];
  return [await probe(ledger, title)];
}

export function diagnoseObserver(workspace: Workspace): Finding[] {
  const log = openEventLog();
  if (typeof log === "string") return [problem("observer", log, "sudo apt-get install gcc libc6-dev")];
  log.close();
  const findings = (adoptedFolders(workspace) ?? []).flatMap((folder) => {
    const { fault = null, unobserved = [] } = readRecord(folder).good?.observations ?? {};
    const texts = [
      ...(fault === null ? [] : [fault]),
      ...unobserved.map((one) => describeUnobserved(one, workspace)),
    ];
    return texts.map((text) => note("observer", `${shownPath(workspace, folder)}: ${text}`));
  });
  return findings.length > 0 ? findings : [ok("observer", "it loads, so what a configure reads is seen")];
}
