// What observed programs do to a folder can be undone, and nothing else is.

import fs from "node:fs";
import { expect } from "vitest";
import { openEventLog } from "../../../src/observe/library.ts";
import { UndoJournal } from "../../../src/observe/undo-journal.ts";
import { test } from "../../rig.js";

async function listing(ws) {
  const find =
    "find . -name .unstale-undo -prune -o ! -type d -printf '%p %m %T@ %l\\n' -type f -exec cksum {} + -o -type d -print";
  return (await ws.run(["sh", "-c", `${find} | sort -u`])).stdout;
}

async function runJournaled(ws, script) {
  const journal = new UndoJournal(ws.root);
  journal.create();
  const log = openEventLog({ undo: journal.observerSettings([ws.root]) });
  await ws.run(log.wrap(["sh", "-ec", script]));
  log.close();
  return journal;
}

test.for([
  "echo new > a; echo more >> a",
  "echo new > link",
  "sed -i s/one/two/ a",
  "mv a sub/b; echo more >> sub/b",
  "rm -r sub a link",
  "mkdir -p new/deep; echo new > new/deep/c; ln -s a new/link; ln a new/hard",
  "mv sub moved; echo new > moved/b; mkdir sub; echo new > sub/b",
  "ln -sf sub/b link",
])("%s is undone, also twice", async (script, { ws }) => {
  ws.write("a", "one\n", { executable: true });
  ws.write("sub/b", "two\n");
  ws.write("sub/c", "three\n");
  fs.symlinkSync("a", ws.path("link"));
  const before = await listing(ws);
  const journal = await runJournaled(ws, script);
  expect(await listing(ws)).not.toBe(before);
  journal.undo(0, () => true);
  expect(await listing(ws)).toBe(before);
  journal.undo(0, () => true);
  expect(await listing(ws)).toBe(before);
});

test("a file outside the covered folders, or one that somebody else wrote, is left alone", async ({ ws }) => {
  const journal = await runJournaled(ws, `mkdir new; echo ours > new/ours; echo ours > ${ws.top}/outside`);
  ws.write("new/theirs", "theirs");
  journal.undo(0, () => true);
  expect(["new/ours", "new/theirs", "../outside"].map((name) => ws.read(name))).toEqual([
    null,
    "theirs",
    "ours\n",
  ]);
});
