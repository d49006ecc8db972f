import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { RecordStore, recordsFile } from "../../../../src/cmake/commands/record-store.ts";

function newStore() {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), "unstale-records"));
  onTestFinished(() => fs.rmSync(folder, { recursive: true, force: true }));
  return { folder, store: new RecordStore(folder).rewritten() };
}

function add(store, name, states) {
  const files = Object.entries(states).map(([file, state]) =>
    store.addFile(
      { path: file, aspect: "content", state, statKey: "", reasons: [], written: false, races: 0 },
      [],
    ),
  );
  const surroundings = store.surroundings.add({ names: [], values: {}, lookups: [], found: {} });
  store.setRecord(name, {
    surroundings,
    inputs: store.addInputs(files),
    listed: store.addListed(Object.keys(states)),
  });
}

function statesOf(store, name) {
  return Object.fromEntries(store.filesOf(store.records.get(name)).map((file) => [file.path, file.state]));
}

test("records share their files, a later one wins, and rewriting drops what is unused", () => {
  const { folder, store } = newStore();
  add(store, "a.o", { "/usr/include/stdio.h": "1", "/s/a.c": "old" });
  add(store, "b.o", { "/usr/include/stdio.h": "1", "/s/b.c": "2" });
  store.save();
  add(store, "a.o", { "/usr/include/stdio.h": "1", "/s/a.c": "new" });
  store.setRecord("b.o", null);
  store.save();
  const read = RecordStore.read(folder);
  expect(read.files.values).toHaveLength(4);
  read.rewritten();
  const rewritten = RecordStore.read(folder);
  expect([...rewritten.records.keys()]).toEqual(["a.o"]);
  expect(statesOf(rewritten, "a.o")).toEqual({ "/usr/include/stdio.h": "1", "/s/a.c": "new" });
  expect(rewritten.listedOf(rewritten.records.get("a.o"))).toEqual(["/usr/include/stdio.h", "/s/a.c"]);
  expect(rewritten.files.values).toHaveLength(2);
});

test.for([
  ["cut short", (text) => text.slice(0, -5)],
  ["changed", (text) => text.replace("old", "odd")],
  ["empty", () => ""],
])("a journal that is %s gives no records", ([, damage]) => {
  const { folder, store } = newStore();
  add(store, "a.o", { "/s/a.c": "old" });
  store.save();
  fs.writeFileSync(recordsFile(folder), damage(fs.readFileSync(recordsFile(folder), "utf8")));
  const read = RecordStore.read(folder);
  expect([read.records.size, read.isWorthRewriting]).toEqual([0, true]);
});

test("saving does not bring back a file that is being deleted", () => {
  const { folder, store } = newStore();
  add(store, "a.o", { "/s/a.c": "old" });
  fs.rmSync(recordsFile(folder));
  expect([store.save(), fs.existsSync(recordsFile(folder))]).toEqual([false, false]);
});
