// Reading unstale.toml.

import { readSavedText } from "../workspace/decode-text.js";
import { CONFIG_FILE, type Workspace } from "../workspace/paths.js";
import { type Config, DEFAULT_CONFIG } from "./config-types.js";

/** Throws an ExpectedError that names the line. The parsers are loaded only if the file exists. */
export async function readConfig(workspace: Workspace): Promise<Config> {
  const text = readSavedText(workspace.configFile, CONFIG_FILE);
  if (text === null) return DEFAULT_CONFIG;
  const { parseSettings } = await import("./parse-config.js");
  return parseSettings(workspace, text);
}
