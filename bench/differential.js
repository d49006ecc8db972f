// The differential test at its longer setting: what the cache of checks saves must cost no correctness.

import path from "node:path";
import { ceiling } from "./table.js";

export const needs = ["cmake", "make", "ninja", "cc", "pkg-config"];

const PACKAGE = path.resolve(import.meta.dirname, "..");
/** One for each pair of generator and CMake version. */
const SEEDS = [1, 2, 3, 4];

export async function measure(ws, { slowRuns }) {
  const steps = slowRuns * 10;
  const vitest = path.join(PACKAGE, "node_modules", "vitest", "vitest.mjs");
  const report = ["--reporter=json", `--outputFile=${ws.path("report.json")}`];
  const { stderr } = await ws.run(
    [process.execPath, vitest, "run", "test/e2e/cmake/differential.test.js", ...report],
    {
      cwd: PACKAGE,
      env: { DIFFERENTIAL_SEEDS: SEEDS.join(), DIFFERENTIAL_STEPS: `${steps}` },
      reject: false,
    },
  );
  const walks = JSON.parse(ws.read("report.json") || "{}").testResults?.[0]?.assertionResults ?? [];
  if (walks.length !== SEEDS.length) throw new Error(`the test did not run:\n${stderr}`);
  const failed = walks.filter(({ status }) => status !== "passed");
  for (const { title, failureMessages } of failed)
    console.error(`bench: ${title}\n${failureMessages.join("\n")}`);
  const work = `Random walks that end unlike a fresh configure, of ${SEEDS.length} with ${steps} steps each`;
  return [ceiling({ work, ours: failed.length, goal: 0, unit: "walks" })];
}
