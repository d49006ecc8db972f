// npm's `prepare` step: compiles the sources, also where npm makes that hard.
//
// For `npm install --global git+URL`, npm clones the repository and runs an `npm install` in the clone
// that inherits --global. That one fetches no compiler, and puts a link to the clone, which is about to
// be deleted, where the package belongs. Both are mended here. It also sweeps away dependencies that are
// being unpacked there meanwhile, which is one reason why package.json bundles them.

import { execFileSync, spawnSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";

const { env } = process;
const inClone = env._PACOTE_NO_PREPARE_ !== undefined;

// Through a link, npm bundles the direct dependencies but not theirs, and says nothing.
const linked = fs.lstatSync("node_modules", { throwIfNoEntry: false })?.isSymbolicLink();
if (linked && (env.npm_command === "pack" || env.npm_command === "publish")) {
  console.error("node_modules is a link, so the package would be incomplete; pack in a fresh clone");
  process.exit(2);
}

if (!fs.existsSync("node_modules/.bin/tsc")) {
  const local = [
    "--global=false",
    "--location=project",
    "--prefix=.",
    "--include=dev",
    "--ignore-scripts",
    "--dry-run=false",
  ];
  execFileSync("npm", ["ci", ...local, "--no-audit", "--no-fund"], { stdio: ["ignore", 2, 2] });
}
// tsc leaves the output of deleted sources behind, and it would be packed.
fs.rmSync("dist", { recursive: true, force: true });
execFileSync("node_modules/.bin/tsc", { stdio: ["ignore", 2, 2] });
execFileSync("node_modules/.bin/rolldown", ["-c"], { stdio: ["ignore", "ignore", 2] });
// A machine with no compiler yet can still install. unstale then builds these when it first needs them.
const NATIVE = {
  observer: "observer.so",
  "observer/launcher": "launch",
  "observer/make-launcher": "make-launcher",
};
for (const [folder, name] of Object.entries(NATIVE))
  spawnSync("/bin/sh", [`${folder}/build.sh`, "cc", `dist/${name}`], { stdio: ["ignore", 2, 2] });

if (inClone && env.npm_config_global_prefix) {
  const installed = path.join(env.npm_config_global_prefix, "lib", "node_modules", env.npm_package_name);
  if (fs.existsSync(installed) && fs.realpathSync(installed) === process.cwd()) {
    fs.unlinkSync(installed);
    fs.mkdirSync(installed);
  }
}
