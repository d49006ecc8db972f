// A vitest reporter that stores the counts for count.js. The JSON reporter would drop the reason for a skip.

import fs from "node:fs";

export default class CountReporter {
  onTestRunEnd(modules) {
    const tests = modules.flatMap((module) =>
      [...module.children.allTests()].map((test) => {
        const { state, note } = test.result();
        return { name: `${module.relativeModuleId} > ${test.fullName}`, state, note };
      }),
    );
    // A file that cannot be loaded has no tests to fail.
    const unloaded = modules
      .filter((module) => module.errors().length > 0)
      .map((module) => ({ name: module.relativeModuleId, state: "failed" }));
    fs.writeFileSync("test-results.json", JSON.stringify([...tests, ...unloaded]));
  }
}
