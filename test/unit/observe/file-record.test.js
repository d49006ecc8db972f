import fs from "node:fs";
import { describe, expect } from "vitest";
import { DiskScan } from "../../../src/observe/disk-scan.ts";
import {
  changedFiles,
  holds,
  mergeRecords,
  NO_FILES,
  recordFiles,
  rescan,
} from "../../../src/observe/file-record.ts";
import { test } from "../../rig.js";

const LATER = Number.MAX_SAFE_INTEGER;
const SOURCES = { names: ["*.c"], subfolders: [] };
const DEEP = { names: ["*.c"], subfolders: ["*"] };

function lay(ws) {
  for (const file of ["file", "dir/a.c", "dir/sub/b.c", "other"]) ws.write(file, "1");
  fs.symlinkSync("file", ws.path("link"));
}

function record(
  ws,
  { aspect, path, filter, found = fs.existsSync(ws.path(path)), timeMs = LATER, written = false },
  history,
) {
  const access = {
    path: ws.path(path),
    aspect,
    found,
    timeMs,
    written,
    reasons: [{ how: "read", at: "", filter }],
  };
  return recordFiles([access], new DiskScan(), { atStart: NO_FILES, written: [], ...history });
}

function changes(ws, recorded) {
  const found = changedFiles(recorded, rescan(recorded, new DiskScan()));
  expect(holds(recorded, new DiskScan())).toBe(found.length === 0);
  return found.map(({ path, how }) => `${path.slice(ws.root.length + 1)} ${how}`).join();
}

const write =
  (file, text = "2") =>
  (ws) =>
    ws.write(file, text);
const remove = (file) => (ws) => ws.remove(file);
const touch = (file) => (ws) => fs.utimesSync(ws.path(file), 1e9, 1e9);
const chmod = (file) => (ws) => fs.chmodSync(ws.path(file), 0o755);
const relink = (ws) => {
  ws.remove("link");
  fs.symlinkSync("other", ws.path("link"));
};

test.for([
  ["type", "file", null, write("file"), ""],
  ["type", "file", null, remove("file"), "file vanished"],
  ["type", "no/such/file", null, write("no/such/other"), ""],
  ["type", "no/such/file", null, write("no/such/file"), "no/such/file appeared"],
  ["mode", "file", null, write("file"), ""],
  ["mode", "file", null, chmod("file"), "file changed"],
  ["link", "link", null, write("file"), ""],
  ["link", "link", null, relink, "link changed"],
  ["time", "file", null, touch("file"), "file changed"],
  ["content", "file", null, touch("file"), ""],
  ["content", "file", null, write("file", "1"), ""],
  ["content", "file", null, write("file"), "file changed"],
  ["content", "file", null, chmod("file"), "file changed"],
  ["listing", "dir", SOURCES, write("dir/a.c"), ""],
  ["listing", "dir", SOURCES, write("dir/a.h"), ""],
  ["listing", "dir", SOURCES, write("dir/sub/new.c"), ""],
  ["listing", "dir", SOURCES, write("dir/new.c"), "dir/new.c appeared"],
  ["listing", "dir", SOURCES, remove("dir"), "dir/a.c vanished"],
  ["listing", "dir", DEEP, write("dir/new/a.h"), ""],
  ["listing", "dir", DEEP, write("dir/new/er/a.c"), "dir/new/er/a.c appeared"],
  ["listing", "dir", null, write("dir/.a.c.swp"), ""],
  ["listing", "dir", null, write("dir/.git/HEAD"), ""],
  ["listing", "dir", null, write("dir/a.h"), "dir/a.h appeared"],
  ["listing", "absent", SOURCES, write("absent/a.h"), ""],
  ["tree", "dir", null, touch("dir/a.c"), ""],
  ["tree", "dir", null, write("dir/sub/b.c"), "dir changed"],
])("the %s of %s, row %#", ([aspect, path, filter, change, expected], { ws }) => {
  lay(ws);
  const recorded = record(ws, { aspect, path, filter: filter ?? undefined });
  expect(changes(ws, recorded)).toBe("");
  change(ws);
  expect(changes(ws, recorded)).toBe(expected);
});

describe("a file that changed during the run", () => {
  test.for([
    ["before it was read", { aspect: "content", path: "file" }, 0],
    ["after it was read", { aspect: "content", path: "file", timeMs: 0 }, 1],
    ["by the run itself", { aspect: "content", path: "file", timeMs: 0, written: true }, 0],
    ["by appearing after a miss", { aspect: "type", path: "file", found: false, timeMs: 0 }, 1],
    ["by going after it was found", { aspect: "type", path: "gone", found: true }, 1],
    ["though only its type was asked", { aspect: "type", path: "file", timeMs: 0 }, 0],
    ["in a folder that was listed", { aspect: "listing", path: "dir", filter: SOURCES, timeMs: 0 }, 1],
  ])("%s", ([, access, races], { ws }) => {
    lay(ws);
    const recorded = record(ws, access);
    expect(recorded.files[0].races).toBe(races);
    expect(changes(ws, recorded) !== "").toBe(races > 0);
  });

  test("counts no race if it is as it was at the start, and counts races in a row", ({ ws }) => {
    lay(ws);
    const access = { aspect: "listing", path: "dir", filter: SOURCES, timeMs: 0 };
    const atStart = record(ws, access);
    ws.write("dir/.a.c.swp", "");
    expect(record(ws, access, { atStart }).files[0].races).toBe(0);
    ws.remove("dir/a.c");
    expect(record(ws, access, { atStart }).files[0].races).toBe(2);
  });
});

test("merged records keep each file's reason", ({ ws }) => {
  lay(ws);
  const merged = mergeRecords(
    record(ws, { aspect: "listing", path: "dir", filter: SOURCES }),
    record(ws, { aspect: "content", path: "file" }),
  );
  for (const file of ["file", "dir/a.h", "dir/new.c"]) ws.write(file, "2");
  expect(changes(ws, merged)).toBe("file changed,dir/new.c appeared");
});

test("a scan names few paths to watch, and knows when one has changed", ({ ws }) => {
  lay(ws);
  const scan = new DiskScan();
  for (let index = 0; index < 20; index++) scan.typeOf(ws.path(`dir/missing${index}`));
  for (const file of ["no/such/a", "no/such/b", "other"]) scan.typeOf(ws.path(file));
  scan.contentOf(ws.path("file"));
  scan.contentOf("/usr/include/stdio.h");
  expect(scan.watchedPaths()).toEqual({
    byStatKey: [`${ws.path("dir")}/`, "/usr/include/", ws.path("file")],
    present: [ws.path("no"), ws.path("other")],
  });
  expect(["no", "other", "unseen"].map((file) => scan.dependsOn(ws.path(file)))).toEqual([true, true, false]);
});
