// `unstale status --watch`: a screen that is redrawn on a terminal, and a line for each event elsewhere.

import type { EngineEvent } from "../../protocol/status-types.js";
import { pause } from "../../system/pause.js";
import { escapeControls, safeJson } from "../../system/text/terminal-escape.js";
import type { Workspace } from "../../workspace/paths.js";
import { daemonEvents } from "../client/daemon-http.js";
import { findDaemon } from "../client/find-daemon.js";
import { fetchStatus } from "../client/send-request.js";
import { clock } from "../terminal/format-time.js";
import { interruption, print } from "../terminal/output.js";
import { columns, isTerminal, painted, widthOf } from "../terminal/text-layout.js";
import { formatResult } from "./job-view.js";
import { adoptedDirStatus, type BuildDirStatus, overview, staleBuilds } from "./status-view.js";

type WatchEvent = EngineEvent | { event: "state"; state: "stopped" };

const RECONNECT_MS = 250;
const FRAME_MS = 100;
/**
 * The screen is redrawn this often even without events, since a job's duration grows and a client may work
 * with no daemon.
 */
const TICK_MS = 1000;
/** The pause between two searches for stale outputs, as a multiple of the time that one takes. */
const STALE_PAUSE = 20;
const SCREEN = { enter: "\x1b[?1049h", leave: "\x1b[?1049l", erase: "\x1b[H\x1b[J" };

/** Yields the events of the workspace's daemon, across its restarts. */
async function* watchEvents(workspace: Workspace, signal: AbortSignal): AsyncGenerator<WatchEvent> {
  let stopped = false;
  while (!signal.aborted) {
    const daemon = findDaemon(workspace);
    if (daemon) yield* daemonEvents(daemon, signal);
    else if (!stopped) yield { event: "state", state: "stopped" };
    stopped = daemon === null;
    await pause(RECONNECT_MS, signal);
  }
}

function formatEvent(item: WatchEvent): string {
  switch (item.event) {
    case "state":
      return item.state;
    case "job": {
      const { id, title, result, cause, error } = item.job;
      const what =
        result === "running" ? `started, ${cause}` : formatResult(item.job) + (error ? `, ${error}` : "");
      return `job ${id}: ${title}, ${what}`;
    }
    case "progress":
      return `job ${item.job}: ${item.message}`;
    case "message":
      return item.message;
  }
}

/** A screen that scrolls cannot be redrawn, so what does not fit is left off. */
function draw(lines: readonly string[]): void {
  let room = (process.stdout.rows || 24) - 1;
  const fitting = lines.filter((line) => {
    room -= Math.max(1, Math.ceil(widthOf(line) / columns()));
    return room >= 0;
  });
  print(`${SCREEN.erase}${fitting.join("\n")}\n`);
}

async function keepScreen(workspace: Workspace, signal: AbortSignal): Promise<void> {
  let due = 0;
  let shown = "";
  let outputs = { stale: [] as BuildDirStatus["stale"], due: 0 };
  const listen = async (): Promise<void> => {
    for await (const _ of watchEvents(workspace, signal)) due = 0;
  };
  const redraw = async (): Promise<void> => {
    for (; !signal.aborted; await pause(FRAME_MS, signal)) {
      if (performance.now() < due) continue;
      due = performance.now() + TICK_MS;
      const status = await fetchStatus(workspace);
      const began = performance.now();
      if (began >= outputs.due) {
        const stale = await staleBuilds(workspace, status);
        outputs = { stale, due: began + STALE_PAUSE * (performance.now() - began) };
      }
      // Searching for directories that are not adopted is too slow for every frame.
      const paragraphs = overview(workspace, status, { ...adoptedDirStatus(status), stale: outputs.stale });
      const lines = paragraphs.flatMap((part) => (part.length > 0 ? [...part, ""] : []));
      if (lines.join("\n") !== shown) draw([...lines, painted("dim", "Ctrl-C ends this view.")]);
      shown = lines.join("\n");
    }
  };
  process.stdout.on("resize", () => ([due, shown] = [0, ""]));
  await Promise.all([listen(), redraw()]);
}

export async function watch(workspace: Workspace, json: boolean): Promise<number> {
  const failed = new AbortController();
  const signal = AbortSignal.any([interruption(), failed.signal]);
  if (json || !isTerminal()) {
    for await (const item of watchEvents(workspace, signal)) {
      print(`${json ? safeJson(item) : `${clock(new Date())} ${escapeControls(formatEvent(item))}`}\n`);
    }
    return 0;
  }
  print(SCREEN.enter);
  try {
    await keepScreen(workspace, signal);
  } finally {
    failed.abort();
    print(SCREEN.leave);
  }
  return 0;
}
