// The serial queue. Requests take turns in it, and one that must wait gives up its turn meanwhile.
//
//   queued ──> running ──> answered
//      ^          │ a rule waits for somebody else's build, configure or write
//      └───── waiting

import { setTimeout as delay } from "node:timers/promises";
import PQueue from "p-queue";
import type { Listener } from "../protocol/request.js";
import type { EngineEvent, Problem, QueueEntry, Report } from "../protocol/status-types.js";
import { type Failure, formatFailure, isBug, toFailure } from "../system/failure.js";
import type { Lock } from "../system/process/flock.js";
import type { Workspace } from "../workspace/paths.js";
import { History } from "./history.js";
import type { JobServices, PlannedJob } from "./job.js";
import type { Logger } from "./logger.js";
import type { RuleStates } from "./pass.js";
import { type PassResult, RequestRun, type SelectedRules, type Wait } from "./pass.js";
import type { EngineRule } from "./rule.js";

export interface EngineRequest<R extends EngineRule> {
  title: string;
  /** Runs in the first turn, before any rule is selected. */
  prepare(): Promise<void>;
  selectRules(): Promise<SelectedRules<R>>;
  /** Runs at the end of each turn. Returns what is wrong with the workspace, beside failed rules. */
  collectProblems(): Problem[];
  /** Whether a background job does what this request needs. If not, the job is cancelled where it allows that. */
  isServedBy(job: PlannedJob<R>): Promise<boolean>;
  /** How long it may wait for others. */
  waitLimitMs(): number;
}

const FIRST_PAUSE_MS = 25;
const LONGEST_PAUSE_MS = 500;

export class Engine<R extends EngineRule> {
  readonly #queue = new PQueue({ concurrency: 1 });
  readonly #entries = new Set<QueueEntry>();
  readonly #states: RuleStates<R>;
  readonly #subscribers = new Set<(event: EngineEvent) => void>();
  readonly #services: JobServices;
  #running: QueueEntry | null = null;
  #announced: Report["state"] | null = null;

  constructor(workspace: Workspace, options: { lock: Lock; log: Logger; warn(message: string): void }) {
    const { lock, log, warn } = options;
    this.#services = { history: new History(workspace, warn), lock, log, emit: (event) => this.emit(event) };
    const { history } = this.#services;
    this.#states = {
      lastFailures: history.lastFailures(),
      dormant: history.dormantRules(),
      cancellable: null,
      isAnybodyQueued: () => this.#queue.size > 0,
    };
  }

  subscribe(subscriber: (event: EngineEvent) => void): () => void {
    this.#subscribers.add(subscriber);
    return () => this.#subscribers.delete(subscriber);
  }

  emit(event: EngineEvent): void {
    if (this.#running && event.event === "progress") this.#running.detail = event.message;
    if (this.#running && event.event === "job" && event.job.result === "running") {
      Object.assign(this.#running, { title: event.job.title, detail: event.job.cause });
    }
    for (const subscriber of this.#subscribers) subscriber(event);
  }

  report(): Report {
    const report = this.#services.history.report();
    const queue = [...this.#entries].map((entry) => ({ ...entry }));
    return queue.length === 0 ? report : { ...report, state: "busy", queue };
  }

  /** Forgets the states of rules that no longer exist. */
  keepOnly(ids: ReadonlySet<string>): void {
    for (const byRule of [this.#states.lastFailures, this.#states.dormant]) {
      for (const id of byRule.keys()) if (!ids.has(id)) byRule.delete(id);
    }
  }

  /** Writes the history again, after its file was deleted. */
  saveHistory(): void {
    this.#services.history.save();
  }

  /** Never rejects. The listener's signal cancels inside the turn: p-queue's own would free it too early. */
  async perform(request: EngineRequest<R>, listener: Listener): Promise<Failure[]> {
    const entry: QueueEntry = { title: request.title, state: "queued", detail: "" };
    const run = new RequestRun(listener, this.#services, this.#states);
    const began = performance.now();
    const told = new Set<string>();
    this.#entries.add(entry);
    this.#announce();
    try {
      for (let turn = 0; ; turn++) {
        const result = this.#queue.add(() =>
          this.#takeTurn(entry, request, async () => {
            if (listener.signal.aborted) return { failures: [], waits: [] };
            if (turn === 0) await request.prepare();
            return run.pass(() => request.selectRules());
          }),
        );
        await this.#cancelUnwanted(request);
        const { failures, waits } = await result;
        if (listener.signal.aborted) return [{ kind: "job", cause: "interrupted", output: "" }];
        const [wait] = waits;
        if (!wait) return failures;
        if (performance.now() - began > request.waitLimitMs()) return [...failures, gaveUp(wait)];
        Object.assign(entry, { title: wait.title, state: "waiting", detail: wait.reason });
        if (!told.has(wait.reason)) listener.say(`${wait.title}: waiting, ${wait.reason}`);
        told.add(wait.reason);
        await delay(Math.min(LONGEST_PAUSE_MS, FIRST_PAUSE_MS * (turn + 1)));
      }
    } finally {
      this.#entries.delete(entry);
      this.#announce();
    }
  }

  idle(): Promise<void> {
    return this.#queue.onIdle();
  }

  async #cancelUnwanted(request: EngineRequest<R>): Promise<void> {
    const running = this.#states.cancellable;
    if (!running) return;
    const served = await request.isServedBy(running.job).catch((error: unknown) => {
      // The request's own turn reports a failure, but it may not run into the same bug.
      if (isBug(error)) this.#services.log.error(formatFailure(toFailure(error)));
      return false;
    });
    if (!served) running.cancel();
  }

  async #takeTurn(
    entry: QueueEntry,
    request: EngineRequest<R>,
    pass: () => Promise<PassResult>,
  ): Promise<PassResult> {
    this.#running = Object.assign(entry, { state: "running", detail: "" });
    const result = await pass().catch((error: unknown) => ({ failures: [toFailure(error)], waits: [] }));
    this.#running = null;
    const failed = [...this.#states.lastFailures.values()].map(({ title, failure }): Problem => {
      const message = formatFailure(failure);
      return { severity: "error", message: message.includes(title) ? message : `${title}: ${message}` };
    });
    this.#services.history.saveProblems([...request.collectProblems(), ...failed], this.#states);
    return result;
  }

  #announce(): void {
    if (this.#subscribers.size === 0) return;
    const { state } = this.report();
    if (state !== this.#announced) this.emit({ event: "state", state });
    this.#announced = state;
  }
}

function gaveUp({ title, reason }: Wait): Failure {
  return { kind: "job", cause: `${title}: gave up waiting, ${reason}`, output: "" };
}
