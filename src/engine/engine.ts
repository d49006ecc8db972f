// The serial queue. Every request is a task in it. Tasks take turns, and one that must wait gives up its turn meanwhile.
//
//   queued ──> running ──> answered
//      ^          │ it waits for somebody else's build, configure or write
//      └───── waiting

import { setTimeout as delay } from "node:timers/promises";
import PQueue from "p-queue";
import type { Listener } from "../protocol/request.js";
import type { EngineEvent, Problem, QueueEntry, Report } from "../protocol/status-types.js";
import { type Failure, formatFailure, isBug, toFailure } from "../system/failure.js";
import type { Lock } from "../system/process/flock.js";
import { withoutSecrets } from "../system/text/secret.js";
import type { Workspace } from "../workspace/paths.js";
import { History } from "./history.js";
import type { JobServices, PlannedJob } from "./job.js";
import type { Logger } from "./logger.js";
import type { RuleStates } from "./pass.js";
import { type PassResult, RequestRun, type SelectedRules, type Wait } from "./pass.js";

export type RuleRunner = (select: () => Promise<SelectedRules>) => Promise<PassResult>;

export interface Work {
  /** Its signal cancels inside the turn, since p-queue's own would free the queue too early. */
  listener: Listener;
  /** One turn, in which nothing else runs. `runRules` brings rules up to date. A result with a wait gets another turn. */
  turn(runRules: RuleRunner): Promise<PassResult>;
  /** Runs at the end of each turn. Returns what is wrong with the workspace, beside failed rules. */
  collectProblems(): Problem[];
  /** Whether a background job does what this request needs. If not, the job is cancelled where it allows that. */
  isServedBy(job: PlannedJob): Promise<boolean>;
  /** How long it may wait for others. */
  waitLimitMs(): number;
}

const FIRST_PAUSE_MS = 25;
const LONGEST_PAUSE_MS = 500;

export class Engine {
  readonly #queue = new PQueue({ concurrency: 1 });
  readonly #entries = new Set<QueueEntry>();
  readonly #states: RuleStates;
  readonly #subscribers = new Set<(event: EngineEvent) => void>();
  readonly #services: JobServices;
  #running: QueueEntry | null = null;
  #announced: Report["state"] | null = null;

  constructor(workspace: Workspace, setup: { lock: Lock; log: Logger; warn(message: string): void }) {
    const { lock, log, warn } = setup;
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
  forget(isGone: (id: string) => boolean): void {
    for (const byRule of [this.#states.lastFailures, this.#states.dormant]) {
      for (const id of byRule.keys()) if (isGone(id)) byRule.delete(id);
    }
  }

  /** Writes the history again, after its file was deleted. */
  saveHistory(): void {
    this.#services.history.save();
  }

  /** Never rejects. */
  async task(title: string, work: Work): Promise<Failure[]> {
    const { listener } = work;
    const entry: QueueEntry = { title, state: "queued", detail: "" };
    const run = new RequestRun(listener, this.#services, this.#states);
    const began = performance.now();
    const told = new Set<string>();
    this.#entries.add(entry);
    this.#announce();
    try {
      for (let turn = 0; ; turn++) {
        const result = this.#queue.add(() => this.#takeTurn(entry, work, (select) => run.pass(select)));
        await this.#cancelUnwanted(work);
        const { failures, waits } = await result;
        if (listener.signal.aborted) return [{ kind: "job", cause: "interrupted", output: "" }];
        const [wait] = waits;
        if (!wait) return failures;
        if (performance.now() - began > work.waitLimitMs()) return [...failures, gaveUp(wait)];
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

  async #cancelUnwanted(work: Work): Promise<void> {
    const running = this.#states.cancellable;
    if (!running) return;
    const served = await work.isServedBy(running.job).catch((error: unknown) => {
      // The request's own turn reports a failure, but it may not run into the same bug.
      if (isBug(error)) this.#services.log.error(formatFailure(toFailure(error)));
      return false;
    });
    if (!served) running.cancel();
  }

  async #takeTurn(entry: QueueEntry, work: Work, runRules: RuleRunner): Promise<PassResult> {
    this.#running = Object.assign(entry, { state: "running", detail: "" });
    const result = work.listener.signal.aborted
      ? { failures: [], waits: [] }
      : await work.turn(runRules).catch((error: unknown) => ({ failures: [toFailure(error)], waits: [] }));
    this.#running = null;
    // These outlast the request, and the next one need not know its secrets.
    for (const state of [...this.#states.lastFailures.values(), ...this.#states.dormant.values()])
      Object.assign(state, withoutSecrets(state));
    const failed = [...this.#states.lastFailures.values()].map(({ title, failure }): Problem => {
      const message = formatFailure(failure);
      return { severity: "error", message: message.includes(title) ? message : `${title}: ${message}` };
    });
    this.#services.history.saveProblems([...work.collectProblems(), ...failed], this.#states);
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
