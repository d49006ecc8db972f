// The lines with which the daemon answers a request that asks for a stream.

import type { Stream } from "../system/process/run-child.js";
import type { Outcome } from "./request.js";

export const STREAM_TYPE = "application/x-ndjson";
export const HEARTBEAT_MS = 1000;

export type Reply =
  | { event: "message"; message: string }
  | { event: "progress"; message: string }
  /** Whole lines that a tool has printed. */
  | { event: "output"; stream: Stream; text: string }
  /** A sign of life. `doing` names the work that is under way. */
  | { event: "heartbeat"; doing: string }
  /** The last line. A stream that ends without it was cut off, and may be asked again. */
  | ({ event: "outcome" } & Outcome);
