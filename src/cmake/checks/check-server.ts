// Answers the checks of one running configure, from the cache where it can.

import { writeAtomic } from "../../system/files.js";
import { linkText, targetAt } from "../../system/stat.js";
import type { Runner } from "../build-dir/runner.js";
import { type Check, parseRequest, type Request, readCheck, wrapperSetup } from "./check.js";
import { type Answer, CheckCache } from "./check-cache.js";
import { isTemporary, versionNumber } from "./check-call.js";
import { CheckEnvironment, ENVIRONMENT_CHANGED } from "./check-environment.js";
import { CheckInputsRecorder } from "./check-inputs.js";
import { CheckKeys } from "./check-key.js";
import { type CheckCounts, CheckStore } from "./check-store.js";
import { DependencyLister } from "./dependencies/list-dependencies.js";
import { DiskState } from "./disk-state.js";
import { IDENTIFY, serveIdentification, uncachedIdentificationCode } from "./identification.js";
import { PortablePaths } from "./portable-paths.js";
import { LookAhead } from "./predict/look-ahead.js";
import { type CheckHost, type CheckServices, runCheck } from "./run-check.js";
import { passThroughCode, WRAPPED } from "./wrapper/builtin-call.js";
import { type Channel, ChannelClosed, pairsIn } from "./wrapper/channel.js";
import { ConfigureLog } from "./wrapper/configure-log.js";
import { replayCode } from "./wrapper/replay.js";

export interface ServerOptions {
  reuses: boolean;
  runner: Runner;
}

interface Started {
  services: CheckServices;
  lookAhead: LookAhead;
}

export class CheckServer {
  readonly inputs: CheckInputsRecorder = new CheckInputsRecorder();
  readonly counts: CheckCounts = { reused: 0, ran: 0 };
  /** The variables of the checks that CMake ran itself, since they cannot be cached. */
  readonly uncached: string[] = [];
  readonly #channel: Channel;
  readonly #options: ServerOptions;
  readonly #store = new CheckStore();
  readonly #log = new ConfigureLog();
  readonly #serving: Promise<void>;
  #started: Started | null = null;
  #env: CheckEnvironment | null = null;

  constructor(channel: Channel, options: ServerOptions) {
    this.#channel = channel;
    this.#options = options;
    this.#serving = this.#serve().catch(async (error: unknown) => {
      if (error instanceof ChannelClosed) return;
      // CMake would wait for a reply until the job times out.
      await channel
        .finish([
          'message(FATAL_ERROR "unstale cannot answer checks; set check_cache = false in unstale.toml")',
        ])
        .catch(() => {});
    });
  }

  /** False if the project kept the wrapper from being loaded. */
  get wasAsked(): boolean {
    return this.#started !== null;
  }

  /** Such as "check 12 of about 138". Null before the first. */
  get position(): string | null {
    const done = this.counts.reused + this.counts.ran;
    const expected = this.#started?.lookAhead.expected ?? 0;
    return done === 0 ? null : `check ${done}${expected >= done ? ` of about ${expected}` : ""}`;
  }

  /** Call it when CMake has ended. */
  async close(succeeded: boolean): Promise<void> {
    this.#channel.close();
    await this.#serving;
    if (!this.#started) return;
    await this.#started.lookAhead.close(succeeded);
    this.#log.replaceMarkers(this.#started.services.paths.dirs.buildDir);
    if (this.counts.reused + this.counts.ran > 0) this.#store.close(this.counts);
  }

  async #serve(): Promise<void> {
    const channel = this.#channel;
    const started = this.#start(await channel.receive());
    this.#started = started;
    const { version } = started.services;
    await channel.finish(wrapperSetup(version));
    for (;;) {
      const sent = pairsIn(await channel.receive());
      if (ENVIRONMENT_CHANGED in sent) this.#env = null;
      const identifies = sent.CMAKE_CURRENT_FUNCTION === IDENTIFY;
      const answering = identifies
        ? this.#identify(sent, started)
        : this.#answer(parseRequest(sent), started);
      // Whatever goes wrong on our side, such as a full disk, CMake can still do the work itself.
      const code = await answering.catch((error: unknown) => {
        if (error instanceof ChannelClosed) throw error;
        return null;
      });
      if (code === null && !identifies) {
        this.counts.ran++;
        this.uncached.push(sent.ARGV0 ?? "");
      }
      await channel.finish(
        code ??
          (identifies ? uncachedIdentificationCode(sent) : passThroughCode(parseRequest(sent), version)),
      );
    }
  }

  #start([
    pid,
    version = "",
    program = "",
    generator = "",
    sourceDir = "",
    buildDir = "",
  ]: string[]): Started {
    const { reuses, runner } = this.#options;
    const mounts = linkText(`/proc/${pid}/ns/mnt`);
    const disk = new DiskState(mounts === linkText("/proc/self/ns/mnt") ? "" : `/proc/${pid}/root`);
    const setup = { version, program, generator };
    const paths = new PortablePaths({ sourceDir, buildDir });
    const services: CheckServices = {
      setup,
      version: versionNumber(version),
      paths,
      disk,
      keys: new CheckKeys(setup, paths, disk),
      cache: new CheckCache({ store: this.#store, paths, disk, reuses }),
      lister: new DependencyLister(disk),
    };
    return { services, lookAhead: new LookAhead(services, this.#store, runner) };
  }

  /** Listing CMake's environment takes a process, so it is only repeated when it may have changed. */
  async #host(listsAnew: boolean): Promise<CheckHost> {
    const channel = this.#channel;
    if (listsAnew || !this.#env) {
      this.#env = new CheckEnvironment(await channel.environment());
      await channel.evaluate([this.#env.watchCode()]);
    }
    return { channel, env: this.#env, prefix: WRAPPED };
  }

  async #identify(sent: Record<string, string>, { services }: Started): Promise<string[]> {
    const { code, answer } = await serveIdentification(sent, await this.#host(true), services);
    this.inputs.add(`CMAKE_${sent.lang}_COMPILER`, answer.seen);
    return code;
  }

  /** Null if CMake must run the check itself. */
  async #answer(request: Request, { services, lookAhead }: Started): Promise<string[] | null> {
    const channel = this.#channel;
    const check = await readCheck(request, { channel, ...services });
    if (!check) return null;
    const host = await this.#host(services.keys.readsAnyVariable);
    const key = await services.keys.keyOf(check, host.env, channel);
    if (!key) return null;
    await lookAhead.reach(check, key.digest);
    let code: string[] | null = null;
    try {
      let answer: Answer | null = services.cache.find(key.digest);
      if (!answer) {
        await lookAhead.miss(check, host);
        answer = await runCheck(check, key, host, services);
      }
      if (!answer) return null;
      this.inputs.add(check.call.variable, answer.seen);
      code = await replayCode(check, answer, { channel, log: this.#log }, services);
      if (code) this.counts[answer.reused ? "reused" : "ran"]++;
      return code;
    } finally {
      if (code === null) restoreSources(check, services.disk);
    }
  }
}

/** The compile that we asked for has removed the sources that lay in its folder. */
function restoreSources({ sources }: Check, disk: DiskState): void {
  for (const { name, text } of sources) {
    if (isTemporary(name) && name.startsWith("/") && !targetAt(disk.locate(name)))
      writeAtomic(disk.locate(name), text);
  }
}
