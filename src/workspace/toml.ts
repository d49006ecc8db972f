// Reading unstale.toml.

import { type Config, DEFAULT_CONFIG } from "./config.js";
import { CONFIG_FILE, type Workspace } from "./paths.js";
import { readSavedText } from "./text.js";

/** Throws a Refusal that names the line. A workspace without the file never loads the parsers. */
export async function readConfig(workspace: Workspace): Promise<Config> {
  const text = readSavedText(workspace.configFile, CONFIG_FILE);
  if (text === null) return DEFAULT_CONFIG;
  const { parseSettings } = await import("./settings.js");
  return parseSettings(workspace, text);
}
