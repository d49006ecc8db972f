import { expect } from "vitest";
import { Activity, accidentIn } from "../../../src/observe/activity.ts";
import { namesInScript } from "../../../src/observe/script-text.ts";
import { test } from "../../rig.js";

const REASON = { how: "run", at: "" };

/** Each step is "KIND PATH", with a "!" before the kind of a call that failed. */
function inputsAfter(ws, program, steps) {
  const activity = new Activity({});
  const process = { program, parent: null, cwd: ws.root, args: [] };
  for (const step of steps.split(", ")) {
    const [, failed, kind, file] = /^(!?)(\w+) (.*)$/.exec(step);
    activity.add(
      { kind, process, text: `${ws.root}/${file}`, number: failed ? 0 : 1, timeMs: Number.MAX_SAFE_INTEGER },
      REASON,
    );
  }
  const describe = ({ aspect, path, written, reasons: [{ filter }] }) =>
    [aspect, path.slice(ws.root.length + 1), written && "written", filter && "filtered"]
      .filter(Boolean)
      .join(" ");
  return activity.result().accesses.map(describe).join(", ");
}

test.for([
  ["cat", "read a", "content a"],
  ["cat", "read dir/../a, read ./a", "content a"],
  ["tool", "test a, !mode b", "type a, mode b"],
  ["tool", "stat a", "type a, content a"],
  ["tool", "write a, read a", ""],
  ["tool", "write dir, read dir/x.pc", ""],
  ["tool", "read a, write a", "content a written"],
  ["tool", "!stat a, write a, read a", "type a written, content a written"],
  ["tool", "!stat temporary, write temporary, read temporary, write temporary", ""],
  ["tool", "amend a, read a", "content a written"],
  ["tool", "read __pycache__/a.pyc, read .unstale/env", ""],
  ["tool", "given a, given dir", "content a, tree dir"],
  ["python3", "stat dir, stat dir, stat dir, list dir", "type dir, listing dir filtered"],
  ["python3", "stat dir, list dir", "type dir, listing dir"],
  ["pkgconf", "!read dir/kit.pc, list dir, read dir/x.pc", "content dir/kit.pc"],
  ["pkgconf", "list dir, read dir/x.pc", "listing dir, content dir/x.pc"],
])("%s: %s", ([program, steps, expected], { ws }) => {
  for (const file of ["a", "dir/x.pc"]) ws.write(file, "");
  expect(inputsAfter(ws, program, steps)).toBe(expected);
});

test.for([
  ["killed", 9, { text: "a child of gcc was killed by SIGKILL", isCrash: false }],
  ["killed", 11, { text: "a child of gcc was killed by SIGSEGV", isCrash: true }],
  ["killed", 13, null],
  ["exhausted", 28, { text: "gcc got the error ENOSPC", isCrash: false }],
  ["read", 0, null],
])("%s %i", ([kind, number, expected]) => {
  expect(accidentIn({ kind, number, process: { program: "gcc" } })).toEqual(expected);
});

test.for([
  ["shell", 'own=1; for item in $LIST; do echo "$own $item ${B:-x} ${#C} $1"; done', ["LIST", "B", "C"], []],
  ["shell", 'prefix=${prefix:-/usr}; UPPER=1; echo "$UPPER"', ["prefix", "UPPER"], []],
  [
    "python",
    "import os.path, a as b\nfrom c.d import e\nos.environ['A'], os.getenv(\"B\")",
    ["A", "B"],
    ["os", "a", "c"],
  ],
  ["perl", 'print $ENV{A}, $ENV{"B"}, $C', ["A", "B"], []],
])("a %s script names: %s", ([language, text, variables, modules]) => {
  expect(namesInScript(text, language)).toEqual({ variables, modules });
});

test.for([
  ["list dir, list lib/python3.11", false],
  ["list dir", true],
  ["list dir, list dir, list lib/python3.11", true],
  ["list dir, list lib/python3.11, list dir", true],
])("after Python's imports and `%s`, every entry of the folder counts: %s", ([steps, counts], { ws }) => {
  const imports = ["dir", "lib/python3.11"].map(
    (one) => `stat ${one}, stat ${one}, stat ${one}, list ${one}`,
  );
  const inputs = inputsAfter(ws, "python3", [...imports, steps].join(", ")).split(", ");
  expect(inputs).toContain(counts ? "listing dir" : "listing dir filtered");
});
