// Measures unstale beside its peers, and prints a Markdown table. README.md in this folder gives the method.

import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { parseArgs } from "node:util";
import { findProgram, ownEnvironment } from "../dist/src/system/environment.js";
import { Scratch } from "./scratch.js";
import { table } from "./table.js";

const NAMES = [
  "gate",
  "builds",
  "scale",
  "hook",
  "daily",
  "edit",
  "cold",
  "commands",
  "prefixes",
  "shims",
  "recipes",
  "sync",
  "targets",
  "recreate",
  "tree",
  "change",
  "restart",
  "memory",
  "endurance",
  "hash",
  "differential",
];
const FOR_PROJECTS = ["daily", "edit", "shims", "builds"];
const FULL = {
  files: 100_000,
  checks: 60,
  manyChecks: 150,
  megabytes: 512,
  runs: 300,
  slowRuns: 5,
  configures: 3,
  targets: 3000,
  objects: 500,
  rounds: 25,
  idleSeconds: 10,
  jobs: 10_000,
  commands: 1_000_000,
  packages: 300,
  sources: 200,
  manySources: 20_000,
  inputs: 5000,
};
const QUICK = {
  files: 1000,
  checks: 3,
  manyChecks: 3,
  megabytes: 16,
  runs: 5,
  slowRuns: 2,
  configures: 1,
  targets: 60,
  objects: 10,
  rounds: 1,
  idleSeconds: 1,
  jobs: 100,
  commands: 1000,
  packages: 10,
  sources: 10,
  manySources: 100,
  inputs: 50,
};
const USAGE = `usage: node bench/run.js [--quick] [${NAMES.join("|")}]...
       node bench/run.js [--quick] [--project FOLDER]... [-DNAME=VALUE]... [${FOR_PROJECTS.join("|")}]...
       node bench/run.js recipes --project FOLDER... [-DNAME=VALUE]...    (a project with a Makefile)`;
const PACKAGES = { ninja: "ninja-build", xxhsum: "xxhash", cc: "gcc" };

function refuse(message) {
  console.error(`bench: ${message}`);
  process.exit(2);
}

function readArguments() {
  try {
    const options = {
      quick: { type: "boolean" },
      project: { type: "string", multiple: true },
      define: { type: "string", short: "D", multiple: true },
    };
    return parseArgs({ options, allowPositionals: true });
  } catch {
    return refuse(USAGE);
  }
}

/** `npm run` starts us in the package's folder. */
function givenPath(file) {
  return path.resolve(process.env.INIT_CWD ?? ".", file);
}

function projectsIn({ project = [], define = [] }, usesMake) {
  if (project.length === 0 && define.length > 0) refuse(USAGE);
  return project.map(givenPath).map((folder) => {
    const files = usesMake ? ["Makefile", "makefile", "GNUmakefile"] : ["CMakeLists.txt"];
    if (!files.some((name) => fs.existsSync(path.join(folder, name)))) refuse(`${folder} has no ${files[0]}`);
    const options = define.map((definition) => (usesMake ? definition : `-D${definition}`));
    return { folder: fs.realpathSync(folder), options };
  });
}

const { values, positionals } = readArguments();
const usesMake = `${positionals}` === "recipes";
const projects = projectsIn(values, usesMake);
const hasProjects = projects.length > 0;
if (hasProjects && !usesMake && !positionals.every((name) => FOR_PROJECTS.includes(name))) refuse(USAGE);
const sizes = values.quick ? QUICK : FULL;
const unknown = positionals.find((name) => !NAMES.includes(name));
if (unknown) refuse(`there is no benchmark "${unknown}"; choose from ${NAMES.join(", ")}`);
const names = positionals.length > 0 ? positionals : hasProjects ? FOR_PROJECTS : NAMES;
const benchmarks = await Promise.all(names.map((name) => import(`./${name}.js`)));
const tools = new Set(benchmarks.flatMap(({ needs }) => needs));
const missing = [...tools].filter((tool) => !findProgram(tool, ownEnvironment()));
if (missing.length > 0) refuse(`apt install ${missing.map((tool) => PACKAGES[tool] ?? tool).join(" ")}`);

// Our commands have process groups of their own, which Ctrl-C does not reach.
const interruption = new Promise((resolve) => {
  for (const name of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(name, () => resolve(null));
});

const rows = [];
const runs = benchmarks.flatMap(({ measure }, index) =>
  (hasProjects ? projects : [null]).map((project) => ({ name: names[index], measure, project })),
);
for (const { name, measure, project } of runs) {
  console.error(`bench: ${name}${project ? ` ${project.folder}` : ""}`);
  const ws = new Scratch();
  const measured = await Promise.race([measure(ws, { ...sizes, project }), interruption]).catch((error) => {
    console.error(`bench: ${name} failed: ${error.message}`);
    process.exitCode = 1;
    return [];
  });
  await ws.close();
  if (measured === null) process.exit(130);
  rows.push(...measured);
}

console.log(table(rows));
console.log(`\n${os.availableParallelism()} cores of ${os.cpus()[0]?.model}, Node ${process.version}`);
if (values.quick && !hasProjects) console.log("These are small sizes: the goals are set for the full ones.");
