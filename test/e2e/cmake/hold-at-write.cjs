// Node preloads this file into unstale. It stops the program just before its Nth rename, which is how every
// stored file is replaced. The test names the point, such as "write 7", in the file `hold` of $HOLD_FOLDER.

const fs = require("node:fs");

const [hold, held, writes] = ["hold", "held", "writes"].map((name) => `${process.env.HOLD_FOLDER}/${name}`);
const { renameSync } = fs;
/** No build depends on the history, and the stored hashes of files are checked before each use. */
const UNCOUNTED = /\/\.unstale\/(history$|contents\.json$|trees\/)/;

function wantedPoint() {
  try {
    return fs.readFileSync(hold, "utf8");
  } catch (error) {
    if (error.code !== "ENOENT") throw error;
    return null;
  }
}

fs.renameSync = (from, to) => {
  if (UNCOUNTED.test(to)) return renameSync(from, to);
  // One build starts unstale several times, so the count is kept in a file.
  fs.appendFileSync(writes, "x");
  const point = `write ${fs.statSync(writes).size}`;
  if (wantedPoint() === point) fs.writeFileSync(held, `${process.pid} before it wrote ${to}\n`);
  while (wantedPoint() === point) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
  renameSync(from, to);
};
