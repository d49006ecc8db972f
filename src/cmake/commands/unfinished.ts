// The commands whose last run failed or was killed.

import type { Directory } from "./directory.js";
import type { Command } from "./launched-rules.js";

export function unfinishedCommands({ commands, store }: Directory): Command[] {
  return [...commands.byName.values()].filter(({ name }) => store.records.get(name)?.source === "unfinished");
}
