// Fake rules and contexts for the engine's tests. Only this file knows their shapes.

import { RequestRun } from "../../../src/engine/pass.js";
import { POLICIES } from "../../../src/engine/policy.js";
import { workspaceAt } from "../../../src/workspace/paths.js";

export const FRESH = { state: "upToDate" };

/** `reads` and `writes` are paths; `trees` are `[root, ...globs]`. */
export function fakeRule(id, { reads = [], writes = [], trees = [], plan = () => FRESH } = {}) {
  const selections = trees.map(([root, ...globs]) => ({ root, globs, sourcesOnly: false, exclude: [] }));
  return {
    id,
    kind: "task",
    title: id,
    inputs: { files: reads, trees: selections },
    outputs: writes,
    plan: async (context) => plan(context),
  };
}

export function stalePlan({ run = () => {}, ...more } = {}) {
  const plan = { state: "stale", cause: "in changed", verb: null, fingerprint: "same", recheck: true };
  return { ...plan, ...more, run: async (job) => run(job) };
}

/** A rule that is stale until it has run without an error. `more` goes into its plan. */
export function staleRule(id, { reads, writes, run = () => {}, ...more } = {}) {
  let done = false;
  const finish = async () => {
    await run();
    done = true;
  };
  return fakeRule(id, { reads, writes, plan: () => (done ? FRESH : stalePlan({ run: finish, ...more })) });
}

/** Stands for what lasts from one request to the next. `ran` lists the rules of all jobs so far. */
export class FakeEngine {
  ran = [];
  env = {};
  states = { lastFailures: new Map(), dormant: new Map(), cancellable: null, isAnybodyQueued: () => false };

  constructor(ws) {
    this.workspace = workspaceAt(ws.root);
  }

  /** Each call of the returned `pass` is one turn of the request. `rules` may be changed between jobs. */
  request(kind, rules) {
    const interrupt = new AbortController();
    const said = [];
    const listener = { say: (text) => said.push(text), progress() {}, signal: interrupt.signal };
    const history = { begin: (job) => ({ ...job, id: this.ran.push(job.rule) }), save() {} };
    const services = { history, lock: null, log: { info() {}, error() {} }, emit() {} };
    const run = new RequestRun(listener, services, this.states);
    const contextOf = () => ({
      workspace: this.workspace,
      policy: POLICIES[kind === "user" ? "command" : kind](),
      externalInputs: JSON.stringify(this.env),
    });
    const pass = async () => {
      const { failures, waits } = await run.pass(async () => ({
        rules: [...rules],
        contextOf,
        planOf: (rule) => rule.plan(contextOf()),
      }));
      return { failures: failures.map(({ cause }) => cause), waits: waits.map(({ reason }) => reason) };
    };
    return { pass, said, interrupt: () => interrupt.abort() };
  }
}
