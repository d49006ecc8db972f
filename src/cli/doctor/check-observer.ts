// Whether configures can be observed here, and which of their programs could not be.

import { readRecord } from "../../cmake/configure/last-configure.js";
import { describeUnobserved } from "../../cmake/reads/observations.js";
import { openEventLog } from "../../observe/library.js";
import { adoptedFolders } from "../../workspace/adopted-dirs.js";
import { shownPath, type Workspace } from "../../workspace/paths.js";
import { type Finding, note, ok, problem } from "./finding.js";

export function checkObserver(workspace: Workspace): Finding[] {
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
