// How rules and jobs behave for whoever made the request. A rule asks the policy, and never who that was.

import type { Environment } from "../system/environment.js";

export interface Policy {
  /** For the history and the log. */
  readonly askedBy: "daemon" | "user" | "build";
  /** Nobody waits. So the work gives way to any other request, and its messages are kept for the next build. */
  readonly worksAhead: boolean;
  /** A build goes on as soon as it has the answer, so the inputs that it makes itself must exist. */
  readonly buildFollows: boolean;
  /** The requester is shown what CMake prints, as it comes. */
  readonly showsOutput: boolean;
  /** The requester runs in place of `cmake`. It prints nothing of ours, and its environment is the configure's. */
  readonly standsInForCMake: boolean;
  /** `sync --fresh`: the work is done again, with nothing reused. */
  readonly forced: boolean;
  /** A process that waits for the answer. The builds among its ancestors are not waited for. */
  readonly pid: number | null;
  /** The variable that lets a job ask on the requester's terminal, if there is one. */
  terminal(): Environment;
}

const PLAIN = {
  worksAhead: false,
  buildFollows: false,
  showsOutput: false,
  standsInForCMake: false,
  forced: false,
  terminal: () => ({}),
};

/** Each request gets an object of its own, by which a rule can remember what it has done for that request. */
export const POLICIES = {
  daemon: (): Policy => ({ ...PLAIN, askedBy: "daemon", worksAhead: true, pid: null }),
  /** A command that runs without a daemon may itself have been started by a make, so it gives our own pid. */
  command: (forced: boolean): Policy => ({ ...PLAIN, askedBy: "user", forced, pid: process.pid }),
  cmake: (pid: number): Policy => ({
    ...PLAIN,
    askedBy: "user",
    showsOutput: true,
    standsInForCMake: true,
    pid,
  }),
  build: (pid: number): Policy => ({
    ...PLAIN,
    askedBy: "build",
    buildFollows: true,
    showsOutput: true,
    pid,
  }),
};
