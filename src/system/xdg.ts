// The user's own folders, as the XDG base directory specification names them.

import os from "node:os";
import path from "node:path";

function baseFolder(variable: string, fallback: string): string {
  const given = process.env[variable] ?? "";
  return path.isAbsolute(given) ? given : path.join(os.homedir(), fallback);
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
