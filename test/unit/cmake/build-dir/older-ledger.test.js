import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { applyOptions, blankLedger, readLedger, saveLedger } from "../../../../src/cmake/build-dir/ledger.js";

/** Stores a ledger without the keys that earlier releases lacked, and reads it again. */
function reopened(fields) {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), "ledger"));
  onTestFinished(() => fs.rmSync(folder, { recursive: true }));
  saveLedger({
    ...blankLedger(folder, "/src"),
    ...fields,
    presetsFile: undefined,
    unknownOptions: undefined,
  });
  return readLedger(folder);
}

test("an older ledger with a preset configures in the source folder, unless it names another", () => {
  expect(reopened({ preset: "dev" })).toMatchObject({ cwd: "/src", presetsFile: null, unknownOptions: [] });
  expect(reopened({ preset: "dev", cwd: "/elsewhere" }).cwd).toBe("/elsewhere");
  const plain = reopened({});
  expect(plain.cwd).toBe(plain.folder);
});

test("the pending options of an older ledger still apply", () => {
  const choices = [{ kind: "flag", text: "-Wno-dev" }];
  const ledger = reopened({ pendingOptions: [{ choices, preset: null, cwd: "/src" }] });
  expect(applyOptions(ledger, ledger.pendingOptions[0], {})).toMatchObject({ choices, unknownOptions: [] });
});
