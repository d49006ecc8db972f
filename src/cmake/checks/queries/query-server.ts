// Spares a configure the slow programs that only query a tool, such as the Python that FindPython starts eight times.
//
// One configure shows which commands these are, the next captures their output, and later ones get that output for as
// long as the environment and all that the program read are the same. The configure is also given the program's events,
// so its record is that of a real run. All this stays in the daemon's memory, since any of it may be secret.
// observer/queries.c is the other end.

import fs from "node:fs";
import path from "node:path";
import { DiskScan } from "../../../observe/disk-scan.js";
import type { EventFeed } from "../../../observe/event-feed.js";
import type { Event, ObservedProcess } from "../../../observe/event-log.js";
import { holds } from "../../../observe/file-record.js";
import { succeeds, throwIfBug } from "../../../system/failure.js";
import { remove, statOf, TICK_MS } from "../../../system/files.js";
import { addTo } from "../../../system/maps.js";
import { sha256 } from "../../../system/sha256.js";
import { REPLACEMENT } from "../../../system/text/non-utf8.js";
import type { QueryCommand } from "../../reads/query-commands.js";
import type { Channel } from "../wrapper/channel.js";
import { type QueryAnswer, type QueryOutput, recordQuery, repeated } from "./query-answer.js";

/** What the last configure of a directory leaves to the next. */
interface Memory {
  /** By their arguments, as observer/queries.c sends them. */
  commands: Map<string, QueryCommand>;
  answers: Map<string, QueryAnswer>;
}

/** The first field of a request from observer/queries.c. */
export const QUERY = "query";
const [RUN, CAPTURE, ANSWER] = ["r", "c", "a"];

/** A program that is faster on average ends about as soon as we could answer for it. */
const SLOW_MS = 10;
const KEPT_DIRECTORIES = 4;
/** For each directory. An event takes about 200 bytes. */
const KEPT_EVENTS = 30_000;
const LARGEST_OUTPUT = 64 * 1024;
/** These differ between two builds in one terminal, and select nothing. */
const OF_THE_BUILD = /^(_|OLDPWD|SHLVL|UNSTALE_\w+)=/;

/** By build directory. The least recently configured comes first. */
const memories = new Map<string, Memory>();

function programOf({ argv }: QueryCommand): string {
  return path.basename(argv[0] ?? "");
}

/** The queries of one running configure. */
export class QueryServer {
  /** How many were answered without running their program. */
  reused = 0;
  readonly #channel: Channel;
  readonly #feed: EventFeed;
  readonly #buildDir: string;
  readonly #earlier: Memory;
  readonly #answers = new Map<string, QueryAnswer>();
  /** Those of the last configure. */
  readonly #slowPrograms: ReadonlySet<string>;
  readonly #durationsMs = new Map<string, number[]>();
  #room = KEPT_EVENTS;
  #cmake: ObservedProcess | null = null;
  #lastChild: Event | null = null;

  constructor(channel: Channel, feed: EventFeed, buildDir: string) {
    this.#channel = channel;
    this.#feed = feed;
    this.#buildDir = buildDir;
    this.#earlier = memories.get(buildDir) ?? { commands: new Map(), answers: new Map() };
    this.#slowPrograms = new Set([...this.#earlier.commands.values()].map(programOf));
    feed.listen((event) => this.#timeProgram(event));
  }

  /** From now on, CMake's children ask before they start a program that may be a query. */
  invite(): void {
    for (const program of this.#slowPrograms)
      succeeds(() => fs.symlinkSync("request", `${this.#channel.folder}/query-${program}`));
  }

  /** `fields` are the program's file with the working folder, its arguments, and its environment. */
  async serve(fields: readonly string[]): Promise<void> {
    const status = await this.#statusFor(fields).catch((error: unknown) => {
      // As on a full disk. The program can still run by itself.
      throwIfBug(error);
      return null;
    });
    await this.#channel.finish([status === null ? RUN : `${ANSWER}${status}`]);
  }

  /** Call it with the queries that the trace has shown, when CMake has ended. */
  remember(queries: readonly QueryCommand[]): void {
    const commands = new Map<string, QueryCommand>();
    for (const query of queries)
      if (this.#isSlow(programOf(query))) commands.set(`${query.argv.join("\0")}\0`, query);
    // Configures take turns between environments, such as the saved one and a build's.
    for (const [key, answer] of this.#earlier.answers) if (!this.#answers.has(key)) this.#keep(key, answer);
    memories.delete(this.#buildDir);
    if (commands.size > 0) memories.set(this.#buildDir, { commands, answers: this.#answers });
    for (const oldest of [...memories.keys()].slice(0, -KEPT_DIRECTORIES)) memories.delete(oldest);
  }

  #timeProgram(event: Event): void {
    const { kind, process, timeMs } = event;
    if (kind === "progress") this.#cmake = process;
    else if (kind === "run" && process.parent === this.#cmake) this.#lastChild = event;
    else if (kind === "exit" && process.pid === this.#lastChild?.process.pid)
      addTo(this.#durationsMs, path.basename(this.#lastChild.text), timeMs - this.#lastChild.timeMs);
  }

  /** A program that we have answered for stays slow. */
  #isSlow(program: string): boolean {
    const durations = this.#durationsMs.get(program) ?? [];
    const totalMs = durations.reduce((sum, duration) => sum + duration, 0);
    return this.#slowPrograms.has(program) || totalMs > SLOW_MS * durations.length;
  }

  /** Leaves the output in the channel's folder. Null if the program is to run as usual. */
  async #statusFor([place = "", argv = "", environment = ""]: readonly string[]): Promise<number | null> {
    const command = this.#earlier.commands.get(argv);
    if (!command || `${place}${argv}${environment}`.includes(REPLACEMENT)) return null;
    const variables = environment.split("\0").filter((entry) => !OF_THE_BUILD.test(entry));
    const key = sha256(JSON.stringify([place, argv, variables.sort()]));
    const known = this.#answers.get(key) ?? this.#earlier.answers.get(key);
    const checkedMs = Date.now() - TICK_MS;
    if (!known || !holds(known.files, new DiskScan())) return this.#capture(key, command);
    this.#write(known);
    this.#feed.add(repeated(known.events, checkedMs));
    this.#keep(key, known);
    this.reused++;
    return known.status;
  }

  async #capture(key: string, { mergesOutput }: QueryCommand): Promise<number | null> {
    const [stdout, stderr] = this.#write({ stdout: Buffer.alloc(0), stderr: Buffer.alloc(0) });
    if (mergesOutput) {
      remove(stderr);
      fs.linkSync(stdout, stderr);
    }
    const { result, events } = await this.#feed.during(() => this.#channel.evaluate([CAPTURE]));
    this.#feed.add(events ?? []);
    // On a full disk, the output may be cut short.
    if (result[0] === "" || !events || events.some(({ kind }) => kind === "exhausted")) return null;
    if (mergesOutput) remove(stderr);
    const status = Number(result[0]);
    const isSmall = [stdout, stderr].every((file) => (statOf(file)?.size ?? 0) <= LARGEST_OUTPUT);
    const files = isSmall && recordQuery(events);
    if (files) {
      const printed = {
        stdout: fs.readFileSync(stdout),
        stderr: mergesOutput ? Buffer.alloc(0) : fs.readFileSync(stderr),
      };
      this.#keep(key, { status, ...printed, events: repeated(events, 0), files });
    }
    return status;
  }

  #keep(key: string, answer: QueryAnswer): void {
    if (this.#answers.get(key) !== answer) this.#room -= answer.events.length;
    if (this.#room >= 0) this.#answers.set(key, answer);
  }

  /** The files are new ones, since a server that an earlier query left running may still write to the old. */
  #write(output: QueryOutput): [stdout: string, stderr: string] {
    const write = (stream: keyof QueryOutput): string => {
      const file = path.join(this.#channel.folder, stream);
      remove(file);
      fs.writeFileSync(file, output[stream], { mode: 0o600 });
      return file;
    };
    return [write("stdout"), write("stderr")];
  }
}
