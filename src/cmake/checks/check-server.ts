// Answers the checks of one running configure, from the cache where it can.

import type { EventFeed } from "../../observe/event-feed.js";
import { errorCode, isBug, throwIfBug } from "../../system/failure.js";
import { linkText, statOf, writeAtomic } from "../../system/files.js";
import { environmentOf } from "../../system/process/processes.js";
import { succeeded } from "../../system/process/run-child.js";
import type { Runner } from "../build-dir/runner.js";
import { learnCacheSecrets } from "../formats/cmake-cache.js";
import type { CheckReads } from "../reads/configure-reads.js";
import type { CMakeRun } from "../reads/observed-run.js";
import { type Check, readCheck } from "./check.js";
import { CheckCache } from "./check-cache.js";
import { isTemporary, valuesOf, versionNumber } from "./check-call.js";
import { CheckDisk } from "./check-disk.js";
import { CheckHost } from "./check-host.js";
import { CheckKeys } from "./check-key.js";
import type { CheckReport } from "./check-report.js";
import { type CheckCounts, CheckStore } from "./check-store.js";
import { IDENTIFY, serveIdentification, uncachedIdentificationCode } from "./identification.js";
import { PortablePaths } from "./portable-paths.js";
import { LookAhead } from "./predict/look-ahead.js";
import { QUERY, QueryServer } from "./queries/query-server.js";
import { type CheckServices, runCheck } from "./run-check.js";
import { passThroughCode, WRAPPED } from "./wrapper/builtin-call.js";
import { type Channel, ChannelClosed, pairsIn } from "./wrapper/channel.js";
import { ConfigureLog } from "./wrapper/configure-log.js";
import {
  type CheckRequest,
  isShort,
  parseRequest,
  shortDescriptionCode,
  sourceVariablesOf,
  wrapperSetup,
} from "./wrapper/description.js";
import { replayCode } from "./wrapper/replay.js";

export interface ServerOptions {
  reuses: boolean;
  runner: Runner;
  /** The events of the configure. */
  feed: EventFeed;
  /** Hears what each answer depends on, since the configure does too. */
  report(reads: () => CheckReads): void;
}

/** When the system refuses us something, as on a full disk, CMake can still do the work itself. This gives the reason. */
function refusal(error: unknown): string {
  throwIfBug(error);
  return `unstale met the error ${errorCode(error)}`;
}

/** Goes on until CMake has ended, since a child of CMake that asks about a query ignores the code. */
async function replyToAll(channel: Channel, code: string): Promise<never> {
  for (;;) await channel.finish([code]);
}

interface Started {
  services: CheckServices;
  lookAhead: LookAhead;
  queries: QueryServer;
}

export class CheckServer {
  readonly #counts: CheckCounts = { reused: 0, ran: 0 };
  readonly #options: ServerOptions;
  readonly #disk = new CheckDisk();
  readonly #host: CheckHost;
  readonly #store = new CheckStore();
  readonly #checks: { variable: string; unstored(): string | null }[] = [];
  readonly #log = new ConfigureLog();
  readonly #sourceVariables = new Set<string>();
  /** Gives the error that ended the server, if there was one. */
  readonly #serving: Promise<unknown>;
  #started: Started | null = null;

  constructor(channel: Channel, options: ServerOptions) {
    this.#options = options;
    this.#host = new CheckHost(channel, options.feed, WRAPPED, (file) => this.#disk.noteWrite(file));
    this.#serving = this.#serve().catch(async (error: unknown) => {
      if (error instanceof ChannelClosed) return null;
      // CMake would wait for a reply until the job times out.
      const stop =
        'message(FATAL_ERROR "unstale cannot answer checks; set check_cache = false in unstale.toml")';
      await Promise.allSettled([replyToAll(channel, stop)]);
      return isBug(error) ? error : null;
    });
  }

  /** Null if the project kept the wrapper from being loaded. */
  get report(): CheckReport | null {
    const uncached = this.#checks.flatMap(({ variable, unstored }) => {
      const reason = unstored();
      return reason === null ? [] : [{ variable, reason }];
    });
    return this.#started && { ...this.#counts, uncached, reusedQueries: this.#started.queries.reused };
  }

  /** Such as "check 12 of about 138". Null before the first. */
  get position(): string | null {
    const done = this.#counts.reused + this.#counts.ran;
    const expected = this.#started?.lookAhead.expected ?? 0;
    return done === 0 ? null : `check ${done}${expected >= done ? ` of about ${expected}` : ""}`;
  }

  /** Call it when CMake has ended. It throws a programming error that the server has met. */
  async close(run: CMakeRun | undefined): Promise<void> {
    const hasSucceeded = run !== undefined && succeeded(run.exit);
    this.#host.channel.close();
    const error = await this.#serving;
    // Only CMakeCache.txt has every option, whether -D, a preset, a script or a listfile gave it. Nothing is stored
    // before its secrets are known.
    const knowsOptions =
      this.#started !== null && learnCacheSecrets(this.#started.services.paths.dirs.buildDir);
    await this.#started?.lookAhead.close(hasSucceeded && knowsOptions);
    if (hasSucceeded) this.#started?.queries.remember(run.queries);
    if (knowsOptions) this.#started?.services.cache.storeNew();
    if (error) throw error;
    if (this.#started) this.#log.replaceMarkers(this.#started.services.paths.dirs.buildDir);
    if (this.#counts.reused + this.#counts.ran > 0) this.#store.close(this.#counts);
  }

  async #serve(): Promise<void> {
    const { channel } = this.#host;
    const started = this.#start(await channel.receive());
    this.#started = started;
    const { version } = started.services;
    await channel.finish(wrapperSetup(version));
    for (;;) {
      const fields = await channel.receive();
      if (fields[0] === QUERY) {
        await started.queries.serve(fields.slice(1));
        continue;
      }
      const sent = pairsIn(fields);
      const identifies = sent.CMAKE_CURRENT_FUNCTION === IDENTIFY;
      await channel.finish(await (identifies ? this.#identify(sent, started) : this.#check(sent, started)));
    }
  }

  async #check(sent: Record<string, string>, started: Started): Promise<string[]> {
    const { version } = started.services;
    const request = parseRequest(sent);
    const unknown = sourceVariablesOf(request).filter((name) => !this.#sourceVariables.has(name));
    for (const name of unknown) this.#sourceVariables.add(name);
    const renews = !isShort(sent) || unknown.length > 0;
    const setup = renews ? shortDescriptionCode(sent, this.#sourceVariables, version) : [];
    const code = await this.#answer(request, started).catch(refusal);
    if (typeof code !== "string") return [...setup, ...code];
    this.#counts.ran++;
    this.#checks.push({ variable: request.args[request.runs ? 1 : 0] ?? "", unstored: () => code });
    return [...setup, ...passThroughCode(request, version)];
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
    const disk = this.#disk;
    if (linkText(`/proc/${pid}/ns/mnt`) !== linkText("/proc/self/ns/mnt")) disk.root = `/proc/${pid}/root`;
    this.#host.begin(environmentOf(Number(pid)));
    const setup = { version, program, generator };
    const paths = new PortablePaths({ sourceDir, buildDir });
    const services: CheckServices = {
      setup,
      version: versionNumber(version),
      paths,
      disk,
      keys: new CheckKeys(setup, paths, disk),
      cache: new CheckCache({ store: this.#store, paths, disk, reuses }),
    };
    const queries = new QueryServer(this.#host.channel, this.#options.feed, buildDir);
    // A scratch configure with mounts of its own does not see the files that we do.
    if (reuses && disk.root === "") queries.invite();
    return { services, queries, lookAhead: new LookAhead(services, this.#store, runner) };
  }

  async #identify(sent: Record<string, string>, { services }: Started): Promise<string[]> {
    const env = await this.#host.environment();
    const served = env && (await serveIdentification(sent, this.#host, env, services).catch(refusal));
    if (served === null || typeof served === "string") return uncachedIdentificationCode(sent);
    this.#options.report(() => ({
      ...served.answer.recorded().reads,
      variable: `CMAKE_${sent.lang}_COMPILER`,
    }));
    return served.code;
  }

  /** If CMake must run the check itself, it returns the reason. */
  async #answer(request: CheckRequest, { services, lookAhead }: Started): Promise<string[] | string> {
    const host = this.#host;
    const { channel } = host;
    const env = await host.environment();
    if (!env) return "CMake cannot be observed";
    const check = await readCheck(request, { channel, ...services });
    if (typeof check === "string") return check;
    const key = await services.keys.keyOf(check, env, host);
    if (!key) return "the language is not enabled, or a linked target cannot be exported";
    await lookAhead.reach(check, key);
    let isAnswered = false;
    try {
      const known = services.cache.find(key, env);
      if (!known) await lookAhead.miss(check, channel.folder, env);
      const answer = known ?? (await runCheck({ check, key }, host, env, services));
      if (typeof answer === "string") return answer;
      const { variable, options } = check.call;
      const outputs = [
        ...((answer.succeeded && options.COPY_FILE) || []),
        ...valuesOf(check.call, "BINARY_DIR"),
      ];
      this.#options.report(() => ({ ...answer.recorded().reads, variable, outputs }));
      const code = await replayCode(check, answer, { channel, log: this.#log }, services);
      if (typeof code === "string") return code;
      isAnswered = true;
      this.#counts[answer.reused ? "reused" : "ran"]++;
      this.#checks.push({ variable, unstored: () => answer.recorded().unstored });
      return code;
    } finally {
      if (!isAnswered) restoreSources(check, services.disk);
    }
  }
}

/** The compile that we asked for has removed the sources that lay in its folder. */
function restoreSources({ sources }: Check, disk: CheckDisk): void {
  for (const { name, text } of sources) {
    if (isTemporary(name) && name.startsWith("/") && !statOf(disk.locate(name)))
      writeAtomic(disk.locate(name), text);
  }
}
