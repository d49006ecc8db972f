// A job's output: joining its pieces, its log on disk, and the part that the next build is to show.

import fs from "node:fs";
import path from "node:path";
import { StringDecoder } from "node:string_decoder";
import { throwIfBug } from "../system/failure.js";
import { listFolder, readBytes, readText, remove, statOf, writeAtomic } from "../system/files.js";
import { fingerprint } from "../system/hash.js";
import type { Stream } from "../system/process/run-child.js";
import { hideSecrets } from "../system/text/secret.js";
import { LIMITS } from "../workspace/limits.js";
import type { Workspace } from "../workspace/paths.js";
import { privateFile } from "../workspace/private-folder.js";

const BATCH_MS = 30;

/**
 * Joins the pieces that come in quick succession. CMake writes each line by itself, and each piece costs a write
 * to the job's log and another to the client.
 */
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

export const DROPPED = "[earlier output was dropped]\n";

const PART_BYTES = LIMITS.jobOutputBytes / 2;

export function jobOutputsFolder(workspace: Workspace): string {
  return privateFile(workspace, "jobs");
}

/** It exists once the job has printed something. */
export function jobOutputFolder(workspace: Workspace, id: number): string {
  return path.join(jobOutputsFolder(workspace), `${id}`);
}

/** It grows as the job runs, in numbered parts of which the last two are kept. */
export class JobOutput {
  readonly #folder: string;
  #part = 0;
  #bytes = 0;

  constructor(workspace: Workspace, id: number) {
    this.#folder = jobOutputFolder(workspace, id);
  }

  get empty(): boolean {
    return this.#bytes === 0;
  }

  /** The text must have its secrets hidden already. */
  add(text: string): void {
    if (text === "") return;
    try {
      // Not recursive, which would bring a deleted workspace back.
      for (const folder of this.empty ? [path.dirname(this.#folder), this.#folder] : []) {
        if (!fs.existsSync(folder)) fs.mkdirSync(folder);
      }
      for (let rest = Buffer.from(text); rest.length > 0; ) {
        if (this.#bytes >= PART_BYTES) {
          remove(path.join(this.#folder, `${this.#part - 1}`));
          [this.#part, this.#bytes] = [this.#part + 1, 0];
        }
        const piece = rest.subarray(0, PART_BYTES - this.#bytes);
        rest = rest.subarray(piece.length);
        this.#bytes += piece.length;
        fs.appendFileSync(path.join(this.#folder, `${this.#part}`), piece, { mode: 0o600 });
      }
    } catch (error) {
      throwIfBug(error);
      // A log that cannot be written is no reason to stop the job. Saving the history reports a full disk.
    }
  }
}

/** Each call gives what was added since the last one. */
export function jobOutputReader(workspace: Workspace, id: number): () => string {
  const folder = jobOutputFolder(workspace, id);
  const decoder = new StringDecoder();
  let at = { part: 0, offset: 0 };
  /** Whether the part was read after its successor began, and so to its end. */
  let whole = false;
  return () => {
    const parts = listFolder(folder).map(({ name }) => Number(name));
    let text = "";
    for (const part of parts.filter((number) => number >= at.part).sort((left, right) => left - right)) {
      const bytes = readBytes(path.join(folder, `${part}`));
      if (bytes === null) continue;
      if (part > at.part + (whole ? 1 : 0)) text += `${decoder.end()}${at.offset > 0 ? "\n" : ""}${DROPPED}`;
      text += decoder.write(bytes.subarray(part === at.part ? at.offset : 0));
      at = { part, offset: bytes.length };
      whole = parts.includes(part + 1);
    }
    return text;
  };
}

/** Holds what a rule printed when it ran outside a build. The next build that needs the rule shows it, once. */
export function unshownFolder(workspace: Workspace): string {
  return privateFile(workspace, "unshown");
}

function fileOf(workspace: Workspace, ruleId: string): string {
  return path.join(unshownFolder(workspace), fingerprint(ruleId));
}

/** Replaces what an earlier run left. */
export function saveUnshownOutput(workspace: Workspace, ruleId: string, text: string): void {
  try {
    remove(fileOf(workspace, ruleId));
    // Writing makes folders, which would bring a deleted workspace back.
    if (text !== "" && statOf(workspace.stateDir))
      writeAtomic(fileOf(workspace, ruleId), hideSecrets(text), 0o600);
  } catch (error) {
    throwIfBug(error);
    // The job's own log still has the text, so a full disk is no reason to fail the job.
  }
}

/** Empty if there is none. */
export function takeUnshownOutput(workspace: Workspace, ruleId: string): string {
  const text = readText(fileOf(workspace, ruleId));
  if (text !== null) remove(fileOf(workspace, ruleId));
  return text ?? "";
}
