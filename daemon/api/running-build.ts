// When the daemon reads the logs of a build. Nobody tells us when a build ends, and a batch of logs costs less than each
// by itself. But a user may edit a file right after the build, and by then we should know what the commands have read.

import { logsFolder } from "../../src/cmake/commands/run-notes.js";
import { listFolder } from "../../src/system/files.js";
import { useDefaultHeap } from "../../src/system/heap.js";

/** The logs are read this soon if no other command is running, and otherwise after the longer time. */
const SOON_MS = 10;
const BATCH_MS = 250;
/** A build in which no command has run for this long is taken to be over. */
const QUIET_MS = 60;

export interface BuildWork {
  /** Returns whether no command is running. */
  readLogs(): boolean;
  end(): void;
}

export class RunningBuild {
  readonly #folder: string;
  readonly #work: BuildWork;
  #timer: NodeJS.Timeout | undefined;
  /** The commands whose logs are unread, and when the first of them ended. */
  #unread = { count: 0, sinceMs: 0 };
  readonly #restoreHeap = useDefaultHeap();

  constructor(folder: string, work: BuildWork) {
    [this.#folder, this.#work] = [folder, work];
  }

  commandEnded(): void {
    if (this.#unread.count++ === 0) this.#unread.sinceMs = performance.now();
    const leftMs = this.#unread.sinceMs + BATCH_MS - performance.now();
    this.#after(Math.min(SOON_MS, leftMs), () => {
      const runs = listFolder(logsFolder(this.#folder)).filter(({ name }) => name.endsWith(".run"));
      this.#after(runs.length > this.#unread.count ? leftMs - SOON_MS : 0, () => this.readNow());
    });
  }

  readNow(): void {
    this.#unread.count = 0;
    // A command that is killed tells nobody, so we look again.
    if (!this.#work.readLogs()) this.#after(BATCH_MS, () => this.readNow());
    else
      this.#after(QUIET_MS, () => {
        this.#work.end();
        this.close();
      });
  }

  close(): void {
    clearTimeout(this.#timer);
    this.#restoreHeap();
  }

  #after(delayMs: number, work: () => void): void {
    clearTimeout(this.#timer);
    if (delayMs <= 0) work();
    else this.#timer = setTimeout(work, delayMs).unref();
  }
}
