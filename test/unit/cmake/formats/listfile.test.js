import fs from "node:fs";
import path from "node:path";
import { expect } from "vitest";
import { parseListfile, readListfile } from "../../../../src/cmake/formats/listfile.ts";
import { namesReadIn } from "../../../../src/cmake/reads/observations.ts";
import { NEWEST_CMAKE, test } from "../../../rig.js";

test.for(["a(b", 'a("b)', "a(b))", "a b"])("%s does not parse, and what came before is kept", (fault) => {
  const { calls, whole } = parseListfile(`first()\n${fault}`);
  expect([whole, calls[0].name]).toEqual([false, "first"]);
});

test("every module that CMake ships parses", ({ ws }) => {
  const share = ws.useCMake(NEWEST_CMAKE);
  const modules = fs
    .readdirSync(share, { recursive: true })
    .filter((file) => /Modules\/.*\.cmake$/.test(file))
    // This one is a template, despite its name.
    .filter((file) => !file.endsWith("run_nvcc.cmake"));
  expect(modules.length).toBeGreaterThan(500);
  expect(modules.filter((file) => !readListfile(path.join(share, file)).whole)).toEqual([]);
});

test("names are found on branches that have never run", ({ ws }) => {
  ws.write(
    "a.cmake",
    `if(DEFINED ENV{A})
       find_path(x x.h HINTS ENV B "$ENV{C}" $ENV{\${computed}} $ENV{PATH} $ENV{DESTDIR})
       unstale_option(D BOOL "" ON) # $ENV{COMMENT}
       message([[$ENV{BRACKET}]] "\\$ENV{ESCAPED}")
     endif()`,
  );
  expect(namesReadIn([ws.path("a.cmake"), ws.path("absent.cmake")])).toEqual(["A", "B", "C", "D"]);
});
