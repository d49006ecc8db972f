// The user's own folders, as the XDG base directory specification names them.

import os from "node:os";
import path from "node:path";
import { attempt } from "./failure.js";

/** Nothing can be created below this path, so a user without a home is treated like one whose home is read-only. */
const NO_HOME = "/dev/null";
export const NO_HOME_CAUSE = "HOME does not name a folder";

/** `$HOME`, or the passwd entry's folder if that is unset. It is never relative, even for an empty `$HOME`. */
export function homeFolder(): string {
  // The call fails if HOME is unset and the user has no passwd entry.
  const home = attempt(() => os.homedir()) ?? "";
  return path.isAbsolute(home) ? home : NO_HOME;
}

/** Whether one of the folders below is unusable because there is no home. */
export function lacksHome(folder: string): boolean {
  return folder.startsWith(NO_HOME);
}

function baseFolder(variable: string, fallback: string): string {
  const given = process.env[variable] ?? "";
  return path.isAbsolute(given) ? given : path.join(homeFolder(), fallback);
}

export function stateHome(): string {
  return baseFolder("XDG_STATE_HOME", ".local/state");
}

export function configHome(): string {
  return baseFolder("XDG_CONFIG_HOME", ".config");
}

export function cacheHome(): string {
  return baseFolder("XDG_CACHE_HOME", ".cache");
}
