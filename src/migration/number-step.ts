// Up to release 0.3, a link asked unstale for its build number. A build directory goes on doing so until its next
// configure, so the first such request rewrites its step.sh as that configure would.

import fs from "node:fs";
import path from "node:path";
import { cached, readCache } from "../cmake/formats/cmake-cache.js";
import type { Declarations, Step } from "../engine/rule.js";
import { jobError } from "../system/failure.js";
import { realPath, writeAtomic } from "../system/files.js";
import { integration } from "../system/install-paths.js";

export function oldNumberStep(words: readonly string[], { workspace }: Declarations): Step {
  const [folder = "", , name = ""] = words;
  const buildDir = realPath(folder);
  const script = path.join(buildDir, "unstale-rules", "step.sh");
  const cache = readCache(buildDir);
  const values: Readonly<Record<string, string>> = {
    ask: integration("ask.sh"),
    root: workspace.root,
    cmake: (cache && cached(cache, "CMAKE_COMMAND")) ?? "cmake",
    step: integration("cmake/UnstaleStep.cmake"),
  };
  return {
    rules: [],
    buildDir,
    async answer({ env }) {
      const template = fs.readFileSync(integration("cmake/step.sh.in"), "utf8");
      const quoted = (_: string, key: string): string => (values[key] ?? "").replaceAll("'", "'\\''");
      writeAtomic(script, template.replace(/@(\w+)@/g, quoted));
      const { execa } = await import("execa");
      const options = { env, extendEnv: false, all: true, reject: false } as const;
      const { failed, all } = await execa("/bin/sh", [script, "number", ...words], options);
      if (failed) throw jobError(`${name} got no build number`, all);
      return "";
    },
  };
}
