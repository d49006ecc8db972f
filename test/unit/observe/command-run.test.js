import { expect } from "vitest";
import { readCommand } from "../../../src/observe/command-run.ts";
import { DiskScan } from "../../../src/observe/disk-scan.ts";
import { SharedReads } from "../../../src/observe/shared-reads.ts";
import { test } from "../../rig.js";

/** Each step is "KIND TEXT", with a "!" before the kind of a call that failed. A "./" stands for the workspace. */
function fold(ws, steps, { isWhole = true, ...context } = {}) {
  const process = { program: "tool", parent: null, pid: 7, cwd: ws.root, args: [] };
  const events = steps.split(", ").map((step) => {
    const [, failed, kind, text] = /^(!?)(get variable|\w+) ?(.*)$/.exec(step);
    return { kind, process, text: text.replace(/^\./, ws.root), number: failed ? 0 : 1, timeMs: 0 };
  });
  const log = { read: () => events, isWhole };
  return readCommand(log, {
    env: {},
    folders: [`${ws.root}/first`, "/bin"],
    scan: new DiskScan(),
    ...context,
  });
}

test("a command's log gives its inputs, variables, searches and outputs", ({ ws }) => {
  for (const file of ["in", "out", "log", "first/other"]) ws.write(file, "");
  const steps = "!mode ./first/sh, run /bin/sh, read ./in, !read ./gone, get variable A, write ./out";
  const reads = fold(ws, `${steps}, read ./log, amend ./log`, { text: "tool $B" });
  expect(reads.inputs.map(({ aspect, path, found }) => [aspect, path.replace(ws.root, "."), found])).toEqual([
    ["mode", "./first/sh", false],
    ["content", "/bin/sh", true],
    ["content", "./in", true],
    ["content", "./gone", false],
  ]);
  expect(reads.variables.map(({ name }) => name)).toEqual(["A", "B"]);
  expect(reads.lookups).toEqual([{ kind: "name", name: "sh", every: false }]);
  expect(reads.written).toEqual([`${ws.root}/out`, `${ws.root}/log`]);
  expect(reads.rewritten).toEqual([`${ws.root}/log`]);
  expect(reads.unseen).toBe(null);
});

test.for([
  ["run /bin/sh", false, "the observer's log was cut short"],
  ["read ./a", true, "the observer did not see the command"],
  ["run /bin/sh, unobserved ./static", true, "static cannot be observed"],
  ["run /bin/sh, connect", true, "tool talks to a server"],
])("a command is not seen whole: %s", ([steps, isWhole, unseen], { ws }) => {
  expect(fold(ws, steps, { isWhole }).unseen).toBe(unseen);
});

test("commands share the reads outside the project, until one of them writes the path", ({ ws }) => {
  const shared = new SharedReads([ws.root]);
  const [first, second] = ["/bin/sh", "/bin/./sh"].map((sh) => fold(ws, `run ${sh}, read ./a`, { shared }));
  expect(first.shared.map(({ path }) => path)).toEqual(["/bin/sh"]);
  expect(second.shared[0]).toBe(first.shared[0]);
  fold(ws, "write /bin/sh", { shared });
  const third = fold(ws, "run /bin/./sh", { shared });
  expect([third.shared, third.inputs.map(({ path }) => path)]).toEqual([[], ["/bin/sh"]]);
});

test("commands may share their misses in the project too, but not of a path that they make", ({ ws }) => {
  const shared = new SharedReads([ws.root], {}, { sharesMisses: true });
  const steps = "!read ./a.h, !test ./out, write ./out, !read ./out/b.h";
  const [first, second] = [steps, `${steps}, read ./a.h`].map((each) => fold(ws, each, { shared }));
  expect([first.inputs, first.shared.map(({ path }) => path)]).toEqual([[], [ws.path("a.h")]]);
  expect(second.shared[0]).toBe(first.shared[0]);
  expect(second.inputs.map(({ path, found }) => [path, found])).toEqual([[ws.path("a.h"), true]]);
});
