// Prints "N passed, N failed" from what report.js stored, and exits non-zero unless all is well.
// usage: node count.js REPORT NUMBER_OF_BROKEN_STEPS

import fs from "node:fs";

/** `ws.needs` in test/rig.js gives this reason. Any other skip, as for a missing tool, counts as a failure. */
const EXCUSE = /^this machine cannot run it: ./;

const [file, brokenSteps] = process.argv.slice(2);
const tests = fs.existsSync(file) ? JSON.parse(fs.readFileSync(file, "utf8")) : [];
const count = (wanted) => tests.filter(({ state }) => state === wanted).length;

let failed = count("failed");
for (const { name, note } of tests.filter(({ state }) => state !== "passed" && state !== "failed")) {
  const excused = EXCUSE.test(note ?? "");
  if (!excused) failed++;
  console.log(
    `${excused ? "skipped" : "FAILED, since it was skipped"}: ${name} (${note ?? "no reason given"})`,
  );
}
// A step such as Biome has no tests to fail.
failed ||= Number(brokenSteps);

console.log(`${count("passed")} passed, ${failed} failed`);
process.exitCode = failed === 0 && count("passed") > 0 ? 0 : 1;
