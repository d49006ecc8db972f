// The file that CMake writes its trace to. On stderr CMake would write each line by itself, which costs
// it three times as much, and the lines would mix with colours and with the project's messages.
// The trace holds secrets, so the file loses its name as soon as we have it open.

import fs from "node:fs";
import path from "node:path";
import { setTimeout as delay, setImmediate as nextTurn } from "node:timers/promises";
import { throwIfBug } from "../../../system/failure.js";
import { listFolder, remove } from "../../../system/files.js";
import { makeTempFolder } from "../../../system/temp-folder.js";

const PIECE_BYTES = 64 * 1024;
const OPEN_POLL_MS = 2;
const READ_POLL_MS = 10;

/** CMake writes under a temporary name of its own choice, and renames the file when it exits. */
function openOnlyFile(folder: string): number | null {
  for (const { name } of listFolder(folder)) {
    try {
      return fs.openSync(path.join(folder, name), "r");
    } catch (error) {
      throwIfBug(error);
      // It was renamed just now, and the next attempt finds it.
    }
  }
  return null;
}

async function follow(folder: string, isOver: () => boolean, onText: (text: string) => void): Promise<void> {
  let descriptor: number | null = null;
  for (let last = false; descriptor === null && !last; ) {
    await delay(OPEN_POLL_MS);
    last = isOver();
    descriptor = openOnlyFile(folder);
  }
  if (descriptor === null) return;
  try {
    remove(folder);
    const buffer = Buffer.allocUnsafe(PIECE_BYTES);
    for (;;) {
      const last = isOver();
      const length = fs.readSync(descriptor, buffer);
      if (length === 0 && last) return;
      onText(buffer.toString("latin1", 0, length));
      await (length === PIECE_BYTES || last ? nextTurn() : delay(READ_POLL_MS));
    }
  } finally {
    fs.closeSync(descriptor);
  }
}

/** Calls `run` with the path to give to `--trace-redirect`, and `onText` with all that is written there, as Latin-1. */
export async function withTraceFile<T>(
  run: (file: string) => Promise<T>,
  onText: (text: string) => void,
): Promise<T> {
  const folder = makeTempFolder("unstale-trace-");
  let isOver = false;
  const running = run(path.join(folder, "trace")).finally(() => {
    isOver = true;
  });
  const following = follow(folder, () => isOver, onText);
  // CMake must have ended before an error in the reader is reported.
  await Promise.allSettled([running, following]);
  remove(folder);
  await following;
  return running;
}
