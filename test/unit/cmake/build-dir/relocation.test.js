import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { pathRewriter } from "../../../../src/cmake/build-dir/relocation.js";

const move = pathRewriter(
  new Map([
    ["/old/app", "/new"],
    ["/old/app/out", "/built"],
  ]),
);

test.for([
  ["/old/app", "/new"],
  ["/old/app/out/gen;/old/app/outer", "/built/gen;/new/outer"],
  ["-I/old/app -isystem/old/app/inc --sysroot=/old/app", "-I/new -isystem/new/inc --sysroot=/new"],
  ["-Wl,-rpath,/old/app:/old/app/lib @/old/app/flags", "-Wl,-rpath,/new:/new/lib @/new/flags"],
  ['file:///old/app/a.tgz "/old/app"', 'file:///new/a.tgz "/new"'],
])("%s is rewritten", ([before, after]) => {
  expect(move(before)).toBe(after);
});

test.for([
  ...["/mnt/backup/old/app/sdk", "-I/mnt/old/app", "/mnt/my-disk/old/app", "../old/app"],
  ...["https://example.com/old/app", "/old/app2", "/old/app.bak", "/old/app~", "/old/app@2", "/old/appé"],
])("%s is kept", (value) => {
  expect(move(value)).toBe(value);
});

test("a neighbour whose name goes on after a space is kept", () => {
  const top = fs.mkdtempSync(path.join(os.tmpdir(), "moved"));
  onTestFinished(() => fs.rmSync(top, { recursive: true }));
  fs.mkdirSync(`${top}/app copy`);
  const rewrite = pathRewriter(new Map([[`${top}/app`, "/new"]]));
  expect(rewrite(`${top}/app copy/sdk;${top}/app more`)).toBe(`${top}/app copy/sdk;/new more`);
});
