import { expect } from "vitest";
import { restoreFolders } from "../../../src/env/search-path.ts";
import { test } from "../../rig.js";

test.for([
  ["sdk:usr", "usr", "sdk:usr"],
  ["sdk:usr", "new:usr", "new:sdk:usr"],
  ["usr:late", "new:usr", "new:usr:late"],
  ["a:b:usr:c", "usr", "a:b:usr:c"],
  ["a:usr", "usr:a", "usr:a"],
  ["gone:usr", "usr", "usr"],
])("%s, restored into %s, gives %s", ([earlier, current, expected], { ws }) => {
  for (const name of ["sdk", "usr", "late", "a", "b", "c"]) ws.write(`${name}/tool`, "");
  const absolute = (text) => text.replace(/\w+/g, (name) => ws.path(name));
  expect(restoreFolders(absolute(current), absolute(earlier)).path).toBe(absolute(expected));
});
