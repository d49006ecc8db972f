// Joins the pieces of a child's output that come in quick succession. CMake writes each line by itself, and each
// piece costs a write to the job's log and another to the client.

import type { Stream } from "../system/process/run-child.js";

const BATCH_MS = 30;

export class OutputBatch {
  readonly #onOutput: (text: string, stream: Stream) => void;
  #pending: { text: string; stream: Stream; timer: NodeJS.Timeout } | null = null;

  constructor(onOutput: (text: string, stream: Stream) => void) {
    this.#onOutput = onOutput;
  }

  add(text: string, stream: Stream): void {
    if (this.#pending?.stream !== stream) this.flush();
    this.#pending ??= { text: "", stream, timer: setTimeout(() => this.flush(), BATCH_MS) };
    this.#pending.text += text;
  }

  flush(): void {
    const pending = this.#pending;
    this.#pending = null;
    clearTimeout(pending?.timer);
    if (pending) this.#onOutput(pending.text, pending.stream);
  }
}
