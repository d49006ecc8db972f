// Prints "N passed, N failed" from vitest's JSON report, and exits non-zero unless all is well.
// usage: node count.js REPORT NUMBER_OF_BROKEN_STEPS

import fs from "node:fs";

const [file, brokenSteps] = process.argv.slice(2);
const report = fs.existsSync(file) ? JSON.parse(fs.readFileSync(file, "utf8")) : null;
const passed = report?.numPassedTests ?? 0;
// A file that cannot be loaded has no tests to fail, and nor has a step such as Biome.
const unloaded = (report?.testResults ?? []).filter(
  ({ status, assertionResults }) =>
    status === "failed" && !assertionResults.some((test) => test.status === "failed"),
);
const failed = (report?.numFailedTests ?? 0) + unloaded.length || Number(brokenSteps);

if (report?.numPendingTests) console.log(`${report.numPendingTests} tests were skipped`);
console.log(`${passed} passed, ${failed} failed`);
process.exitCode = failed === 0 && passed > 0 ? 0 : 1;
