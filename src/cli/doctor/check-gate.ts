// Whether a build in a directory passes the gate, tried with the directory's own build tool.

import path from "node:path";
import { gateFile, preloadFile } from "../../cmake/build-dir/layout.js";
import { runningBuild } from "../../cmake/build-dir/running-builds.js";
import { cacheFile } from "../../cmake/formats/cmake-cache.js";
import { gateIsWired, gateOwner, usersPreload } from "../../cmake/gate/install-gate.js";
import { type Ledger, readLedger } from "../../cmake/ledger/ledger.js";
import { readBytes, readText, statOf } from "../../system/files.js";
import { quoteShell } from "../../system/quote.js";
import type { Workspace } from "../../workspace/paths.js";
import { buildToolOf } from "./check-tools.js";
import { type Finding, note, ok, problem } from "./finding.js";
import { tryOut } from "./try-program.js";

/** gate.sh prints the mark when the variable is set, and then holds the build until we end it. */
const PROBE = { variable: "UNSTALE_PROBE", mark: "unstale: the gate fired" };
const GATE_FILES = ["preload.cmake", "project.cmake", "announce.cmake", "gate.sh", "ask.sh"];

/** A build that nothing holds at the gate may regenerate, so what can be seen to be broken is not tried. */
function flawOf({ root }: Workspace, { folder, stage }: Ledger): string | null {
  if (stage !== "adopted") return "its adoption has not finished";
  const owner = gateOwner(folder);
  if (owner !== root) return owner === null ? "its gate is switched off" : `its gate belongs to ${owner}`;
  if ((readBytes(preloadFile(folder))?.length ?? 0) === usersPreload(folder).length) {
    return "PreLoad.cmake does not load the gate";
  }
  const missing = GATE_FILES.find((name) => !statOf(gateFile(folder, name)));
  if (missing) return `the gate's ${missing} is missing`;
  const known = readText(gateFile(folder, "gate.sh"))?.includes(PROBE.mark);
  return known ? null : "its gate was edited, or is that of another version";
}

async function probe(ledger: Ledger, title: string): Promise<Finding> {
  const { tool, program } = buildToolOf(ledger);
  // The step with which each tool begins every build.
  const target = tool.name === "ninja" ? "build.ninja" : "cmake_check_build_system";
  const trial = { cwd: ledger.folder, env: { [PROBE.variable]: "1" }, until: PROBE.mark };
  const { works, output } = await tryOut([program, target], trial);
  if (works) return ok("gate", `${title}: fires under ${tool.name}`);
  const last = output.trim().split("\n").at(-1);
  const text = `${title}: does not fire under \`${tool.name} ${target}\`${last ? `, which says: ${last}` : ""}`;
  return problem("gate", text, "unstale sync --fresh");
}

export async function checkGate(workspace: Workspace, folder: string, title: string): Promise<Finding[]> {
  const adopt = `unstale start ${quoteShell(path.relative(".", folder) || ".")}`;
  if (!statOf(cacheFile(folder)))
    return [note("gate", `${title}: not configured, so there is nothing to try`, adopt)];
  const ledger = readLedger(folder);
  if (!ledger) return [problem("gate", `${title}: its ledger is missing or damaged`, adopt)];
  const flaw = flawOf(workspace, ledger);
  if (flaw !== null) return [problem("gate", `${title}: ${flaw}`, adopt)];
  if (!gateIsWired(ledger)) {
    const text =
      `${title}: its generated build does not run the gate. If the project sets CMAKE_SUPPRESS_REGENERATION ` +
      "or CMAKE_PROJECT_INCLUDE_BEFORE, run `unstale sync` before each build; otherwise generate it again";
    return [problem("gate", text, "unstale sync --fresh")];
  }
  if (Number(statOf(gateFile(folder))?.uid) !== process.geteuid?.()) {
    return [note("gate", `${title}: not tried, since it lets the builds of other users than its owner pass`)];
  }
  const worker = runningBuild(folder, ledger.sourceDir, process.pid);
  if (worker !== null) return [note("gate", `${title}: not tried, since ${worker}`)];
  return [await probe(ledger, title)];
}
