import { expect, test } from "vitest";
import { afterStep, stepEnvironment } from "../../../../src/cmake/gate/superbuild/step-environment.js";

const LATER = { CFLAGS: "-O1", FOO: "later" };
const ONLY_FOO = { FOO: "later" };
const FIXED = { CFLAGS: "-O2", FOO: "later" };

// At the time of the step, the outer build had `outer` and the configure had `inner`.
test.for([
  ["/bin/cmake;-E;env;--unset=CFLAGS;/bin/cmake;/src", {}, {}, ONLY_FOO],
  ["/bin/cmake;-E;env;--modify;CFLAGS=unset:;--;/bin/cmake;/src", {}, {}, ONLY_FOO],
  ["env;-u;CFLAGS;cmake;/src", {}, {}, ONLY_FOO],
  ["sh;-c;unset CFLAGS && cmake /src", {}, {}, ONLY_FOO],
  ["./configure.sh", { CFLAGS: "-O2" }, {}, ONLY_FOO],
  ["/bin/cmake;-E;env;CFLAGS=-O2;/bin/cmake;/src", { CFLAGS: "-O2" }, { CFLAGS: "-O2" }, FIXED],
  ["CFLAGS=-O2;cmake;/src", { CFLAGS: "-O2" }, { CFLAGS: "-O2" }, FIXED],
  ["env;-i;CFLAGS=-O2;cmake;/src", {}, { CFLAGS: "-O2" }, { CFLAGS: "-O2" }],
  [
    "cmake;-E;env;--modify;CFLAGS=string_append: -g;cmake;/src",
    {},
    { CFLAGS: " -g" },
    { ...LATER, CFLAGS: "-O1 -g" },
  ],
  [
    "cmake;-E;env;--modify;FOO=path_list_prepend:/kit;cmake;/src",
    { FOO: "a" },
    { FOO: "/kit:a" },
    { ...LATER, FOO: "/kit:later" },
  ],
  [
    "cmake;-E;env;--modify;CFLAGS=set:-O;--modify;CFLAGS=string_append:2;cmake;/src",
    {},
    { CFLAGS: "-O2" },
    FIXED,
  ],
  ["cmake;-D;FOO=1;/src", {}, {}, LATER],
  ["make;FOO=1;COMMAND;cmake;/src", { CFLAGS: "-O2" }, { CFLAGS: "-O2" }, LATER],
])("what %s gives a later build", ([command, outer, inner, expected]) => {
  expect(afterStep(stepEnvironment([command.split(";")], outer, inner), LATER)).toEqual(expected);
});
