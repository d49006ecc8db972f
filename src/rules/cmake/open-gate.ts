// What follows when a build directory is found fresh: a build may use it, and later ones may pass without asking.

import type { Ledger } from "../../cmake/build-dir/ledger.js";
import type { ConfigureEnv } from "../../cmake/configure/inputs/configure-env.js";
import { trackedBy } from "../../cmake/configure/inputs/configure-env.js";
import { beforeBuild } from "../../cmake/configure/objects/last-build.js";
import type { ConfigureResult } from "../../cmake/configure/staleness.js";
import { removeFastCheck, renewFastCheck, writeFastCheck } from "../../cmake/gate/fast-check-script.js";
import { gateInnerDirs, innerDirs, parentOf } from "../../cmake/gate/superbuild/inner-dirs.js";
import type { Context } from "../../engine/rule.js";
import { stampOf } from "../../system/files.js";
import { messageLine } from "../../system/text/terminal-escape.js";

export interface FreshDirectory {
  ledger: Ledger;
  result: ConfigureResult;
  configureEnv: ConfigureEnv;
  /** A test that the files are as they were before they were compared. Null if no such test would be enough. */
  filesTest: string | null;
  /** The changes on disk that a pinned directory does not follow, as a message. */
  diskNotice: string | null;
}

/** Only the engine knows whether the rules of unstale.toml and the parts of a superbuild are fresh, so those always ask. */
function allowsFastCheck(folder: string, { config, settingsStamps }: Context): boolean {
  if (parentOf(folder) || innerDirs(folder).length > 0) return false;
  const hasRules = config.hashes.length + config.tasks.length + config.mirrors.length > 0;
  return (
    !hasRules &&
    settingsStamps !== null &&
    [...settingsStamps].every(([file, stamp]) => stampOf(file) === stamp)
  );
}

/**
 * Only a build writes the fast check, so the first build after any other configure asks. That is how we know which
 * environment was built, when objects must go, and when to show the warnings of a configure that ran ahead.
 */
export function openGate(
  { ledger, result, configureEnv, filesTest, diskNotice }: FreshDirectory,
  context: Context,
): void {
  const { requester, environment } = context;
  const { folder } = ledger;
  environment.accept();
  gateInnerDirs(folder, result.observations.externalProjects, context.workspace.root);
  if (requester.kind === "build") beforeBuild(ledger, result);
  if (requester.kind !== "daemon" && diskNotice !== null) context.say(diskNotice);

  if (filesTest === null || !allowsFastCheck(folder, context)) removeFastCheck(folder);
  else if (requester.kind === "build" && environment.source === "request") {
    const notices = [environment.pinNotice, diskNotice].flatMap((notice) =>
      notice === null ? [] : [messageLine(notice)],
    );
    writeFastCheck(folder, {
      tracked: trackedBy(result.observations, configureEnv),
      env: environment.requested,
      filesTest,
      notices,
    });
  } else if (environment.source === "saved" && environment.heldByGit === null && diskNotice === null) {
    renewFastCheck(folder, filesTest);
  }
}
