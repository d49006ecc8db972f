// `unstale cache`: the size and hit rate of the user's cache of checks, and clearing it.

import { type CacheUsage, CheckStore } from "../../cmake/checks/check-store.js";
import { safeJson } from "../../system/text/terminal-escape.js";
import { print, printParagraphs } from "../terminal/output.js";
import { field } from "../terminal/text-layout.js";

export interface CacheFlags {
  json: boolean;
  clear: boolean;
}

function mebibytes(bytes: number): string {
  return `${Number((bytes / 1024 / 1024).toFixed(1))} MiB`;
}

function hitRate({ reused, ran }: CacheUsage): string {
  if (reused + ran === 0) return "no checks yet";
  return `${Math.floor((100 * reused) / (reused + ran))}% (${reused} reused, ${ran} run)`;
}

export function run({ json, clear }: CacheFlags): number {
  const store = new CheckStore();
  if (clear) store.clear();
  const usage = store.usage();
  if (json) print(`${safeJson(usage, 2)}\n`);
  else if (clear) print("Cleared the cache of checks.\n");
  else {
    printParagraphs([
      ...field("folder", [usage.folder]),
      ...field("size", [
        `${mebibytes(usage.bytes)} of ${mebibytes(usage.limitBytes)}, ${usage.entries} checks`,
      ]),
      ...field("hit rate", [hitRate(usage)]),
    ]);
  }
  return 0;
}
