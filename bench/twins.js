// One project twice: in the workspace, and beside it where only plain CMake touches it.

import fs from "node:fs";
import { elapsed, median } from "./clock.js";
import { verify } from "./projects.js";

export const PLAIN = "../plain";
/** The first step of every build with Makefiles: the gate, and CMake's own regeneration. It compiles nothing. */
export const START_BUILD = ["make", "-s", "-C", "build", "cmake_check_build_system"];

export async function medianOf(runs, sample) {
  const times = [];
  for (let run = 0; run < runs; run++) times.push(await sample(run));
  return median(times);
}

export class Twins {
  constructor(ws, options) {
    this.ws = ws;
    this.options = options;
    fs.cpSync(ws.root, ws.path(PLAIN), { recursive: true, verbatimSymlinks: true });
  }

  /** The time of a configure into a new directory. */
  configure(cwd, env = {}) {
    this.ws.remove(`${cwd}/build`);
    const argv = ["cmake", "-S", ".", "-B", "build", "-G", "Unix Makefiles", ...this.options];
    return elapsed(() => this.ws.run(argv, { cwd, env }));
  }

  startBuild(cwd, env = {}) {
    return elapsed(() => this.ws.run(START_BUILD, { cwd, env }));
  }

  /** The time from saving a new target until the build can compile, with unstale and with plain CMake. */
  async edits(runs) {
    const edit = async (cwd, run) => {
      fs.appendFileSync(this.ws.path(`${cwd}/CMakeLists.txt`), `\nadd_custom_target(edited_${run})\n`);
      const time = await this.startBuild(cwd);
      verify(this.ws.read(`${cwd}/build/Makefile`).includes(`edited_${run}:`), "the build follows the edit");
      return time;
    };
    const [ours, theirs] = [[], []];
    for (let run = 0; run < runs; run++) {
      ours.push(await edit(".", run));
      theirs.push(await edit(PLAIN, run));
    }
    return { ours: median(ours), theirs: median(theirs) };
  }

  /** Call it when the plain twin has just had a fresh configure. */
  verifySameCache(build = "build") {
    const [ours, theirs] = [".", PLAIN].map((cwd) => {
      const text = this.ws.read(`${cwd}/${build}/CMakeCache.txt`).replaceAll(this.ws.path(cwd), "<source>");
      return new Set(text.match(/^(?!unstale_)[^#/\n].*$/gim));
    });
    const odd = [...ours, ...theirs].filter((line) => !ours.has(line) || !theirs.has(line));
    verify(odd.length === 0, `the cache equals a fresh configure's:\n${odd.join("\n")}`);
  }
}
