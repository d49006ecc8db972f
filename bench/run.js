// node bench/run.js [--quick] [NAME...]: measures unstale beside its peers, and prints a Markdown table.

import os from "node:os";
import { parseArgs } from "node:util";
import { findProgram, ownEnvironment } from "../dist/src/system/environment.js";
import { Scratch } from "./scratch.js";
import { table } from "./table.js";

const NAMES = [
  "gate",
  "hook",
  "recall",
  "rerun",
  "tree",
  "change",
  "restart",
  "memory",
  "endurance",
  "hash",
  "differential",
];
const FULL = {
  files: 100_000,
  checks: 60,
  megabytes: 512,
  runs: 300,
  slowRuns: 5,
  idleSeconds: 10,
  jobs: 10_000,
};
const QUICK = { files: 1000, checks: 3, megabytes: 16, runs: 5, slowRuns: 2, idleSeconds: 1, jobs: 100 };
const PACKAGES = { ninja: "ninja-build", xxhsum: "xxhash", cc: "gcc" };

function refuse(message) {
  console.error(`bench: ${message}`);
  process.exit(2);
}

function readArguments() {
  try {
    return parseArgs({ options: { quick: { type: "boolean" } }, allowPositionals: true });
  } catch {
    return refuse(`usage: node bench/run.js [--quick] [${NAMES.join("|")}]...`);
  }
}

const { values, positionals } = readArguments();
const unknown = positionals.find((name) => !NAMES.includes(name));
if (unknown) refuse(`there is no benchmark "${unknown}"; choose from ${NAMES.join(", ")}`);
const names = positionals.length > 0 ? positionals : NAMES;
const benchmarks = await Promise.all(names.map((name) => import(`./${name}.js`)));
const tools = new Set(benchmarks.flatMap(({ needs }) => needs));
const missing = [...tools].filter((tool) => !findProgram(tool, ownEnvironment()));
if (missing.length > 0) refuse(`apt install ${missing.map((tool) => PACKAGES[tool] ?? tool).join(" ")}`);

// Our commands have process groups of their own, which Ctrl-C does not reach.
const interruption = new Promise((resolve) => {
  for (const name of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(name, () => resolve(null));
});

const rows = [];
for (const [index, { measure }] of benchmarks.entries()) {
  console.error(`bench: ${names[index]}`);
  const ws = new Scratch();
  const measured = await Promise.race([measure(ws, values.quick ? QUICK : FULL), interruption]).catch(
    (error) => {
      console.error(`bench: ${names[index]} failed: ${error.message}`);
      process.exitCode = 1;
      return [];
    },
  );
  await ws.close();
  if (measured === null) process.exit(130);
  rows.push(...measured);
}

console.log(table(rows));
console.log(`\n${os.availableParallelism()} cores of ${os.cpus()[0]?.model}, Node ${process.version}`);
if (values.quick) console.log("These are small sizes: the goals are set for the full ones.");
