// The one comparison of action records, and its wording.

import { expect } from "vitest";
import { DiskScan } from "../../../src/observe/disk-scan.ts";
import { NO_FILES, recordFiles } from "../../../src/observe/file-record.ts";
import { NOTHING, Present } from "../../../src/record/action-record.ts";
import { changes } from "../../../src/record/changes.ts";
import { test } from "../../rig.js";

const value = (text) => ({ digest: `digest of ${text}`, text });
const variable = (name, text) => ({ names: [name], values: text === null ? {} : { [name]: value(text) } });
const part = (digest) => ({ command: { "the recipe": { digest, text: null } } });
const cc = (...files) => ({ found: { "program cc": files } });

function file(state, { how = "used", at = "", aspect = "content", path = "/v.h", races = 0 } = {}) {
  return { files: { files: [{ path, aspect, state, races, reasons: [0] }], reasons: [{ how, at }] } };
}

const GLOB = { how: "globbed", at: "/CMakeLists.txt:3", aspect: "listing", path: "/src" };

test.for([
  ["nothing", { ...variable("CC", "a"), ...file("1") }, { ...variable("CC", "a"), ...file("1") }, []],
  ["a public variable", variable("CC", "a"), variable("CC", "b"), ['variable: CC changed ("a" -> "b")']],
  ["an empty variable", variable("CC", null), variable("CC", ""), ['variable: CC changed (unset -> "")']],
  ["a private variable", variable("FOO", "a"), variable("FOO", "b"), ["variable: FOO changed"]],
  ["a newly tracked variable", {}, variable("FOO", null), ["variable: FOO is tracked now"]],
  ["a variable that no longer counts", variable("FOO", "a"), {}, []],
  [
    "a variable that a pattern matches",
    { names: ["SDK_*"] },
    { names: ["SDK_*"], values: { SDK_A: value("a") } },
    ["variable: SDK_A changed"],
  ],
  [
    "the key alone",
    variable("CC", "a"),
    { names: ["CC"], values: { CC: { digest: "other", text: "a" } } },
    [],
  ],
  ["a part of the command", part("a"), part("b"), ["command: the recipe changed"]],
  ["a part that is gone", part("a"), {}, ["command: the recipe changed"]],
  ["PATH", cc("/a/cc"), cc("/b/cc"), ["path: PATH gives another program cc (/a/cc -> /b/cc)"]],
  [
    "a program that is deleted",
    { ...cc("/a/cc"), ...file("1", { path: "/a/cc" }) },
    { ...cc(), ...file("", { path: "/a/cc" }) },
    ["disk: /a/cc is gone"],
  ],
  ["a file", file("1"), file("2"), ["disk: /v.h changed"]],
  ["a file that was missing", file(""), file("1"), ["disk: /v.h appeared"]],
  ["a file that only the present has", {}, file("1"), ["disk: /v.h appeared"]],
  ["a file that changed during the run", file("1", { races: 1 }), file("1"), ["disk: /v.h changed"]],
  ["a listfile", file("1", { how: "loaded" }), file(""), ["file: /v.h changed"]],
  ["a file that CMake read", file("1", { how: "read" }), file("2"), ["disk: /v.h changed (read by CMake)"]],
  [
    "a glob",
    file("a.c", GLOB),
    file("a.c\0b.c", GLOB),
    ["disk: /src/b.c appeared (globbed at /CMakeLists.txt:3)"],
  ],
])("%s", ([, before, now, expected]) => {
  const found = changes({ ...NOTHING, ...before }, { ...NOTHING, ...now });
  expect(found.map(({ kind, text }) => `${kind}: ${text}`)).toEqual(expected);
});

test("the present of a record is the record itself until a file or PATH changes", ({ ws }) => {
  ws.write("v.h", "1");
  ws.script("one/cc", "");
  ws.script("two/cc", "");
  const access = { path: ws.path("v.h"), aspect: "content", found: true, timeMs: Infinity, reasons: [] };
  const files = recordFiles([access], new DiskScan(), { atStart: NO_FILES, written: [] });
  const lookups = [{ kind: "name", name: "cc", every: false }];
  const record = { ...NOTHING, lookups, ...cc(ws.path("one/cc")), files };
  const differing = (...folders) => {
    const now = new Present(new DiskScan()).of(
      record,
      NOTHING,
      folders.map((folder) => ws.path(folder)),
    );
    return changes(record, now).map(({ name }) => name);
  };
  expect(differing("empty", "one", "two")).toEqual([]);
  expect(differing("two", "one")).toEqual(["program cc"]);
  ws.write("v.h", "2");
  expect(differing("one")).toEqual([ws.path("v.h")]);
});
