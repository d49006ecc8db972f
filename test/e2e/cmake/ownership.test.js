// Between builds, a simulated user edits, moves, links and back-dates files at random, while the project stops and
// starts making them. Nothing that the user wrote may ever be missing. For a longer search:
// OWNERSHIP_SEEDS=1,2,3,4 OWNERSHIP_STEPS=50.

import fs from "node:fs";
import path from "node:path";
import fc from "fast-check";
import { expect } from "vitest";
import { MAKE, NINJA, test } from "../../rig.js";
import { BARE, MODULE, vendoredModule } from "../generate/project.js";

const SEEDS = (process.env.OWNERSHIP_SEEDS ?? "1").split(",").map(Number);
const STEPS = Number(process.env.OWNERSHIP_STEPS ?? 10);
const KEPT = "../home/.local/state/unstale/kept";

class User {
  #ws;
  #texts = 0;
  /** The paths that hold something which the user wrote. */
  #held = new Set();
  story = [];

  constructor(ws) {
    this.#ws = ws;
  }

  #entry(name) {
    return fs.lstatSync(this.#ws.path(name), { throwIfNoEntry: false });
  }

  /** The user's own overwriting is no loss, so what is expected is read from the disk just before each build. */
  texts() {
    const texts = [...this.#held].map((name) => [name, /user text \d+;/.exec(this.#ws.read(name))?.[0]]);
    return texts.filter(([, text]) => text);
  }

  forget(name) {
    this.#held.delete(name);
  }

  edit(name) {
    this.#ws.write(name, `user text ${++this.#texts};\n`);
    this.#held.add(name);
  }

  /** As editors save. */
  replace(name) {
    this.edit(`${name}.new`);
    this.move(`${name}.new`, name);
  }

  move(name, to) {
    if (!this.#entry(name) || name === to) return;
    fs.mkdirSync(path.dirname(this.#ws.path(to)), { recursive: true });
    fs.renameSync(this.#ws.path(name), this.#ws.path(to));
    if (this.#held.delete(name)) this.#held.add(to);
    else this.#held.delete(to);
  }

  backdate(name) {
    this.replace(name);
    fs.utimesSync(this.#ws.path(name), 1e9, 1e9);
  }

  editKeepingDate(name) {
    const { mtime } = this.#entry(name) ?? {};
    this.edit(name);
    if (mtime) fs.utimesSync(this.#ws.path(name), mtime, mtime);
  }

  link(name) {
    const target = `../elsewhere/${this.#texts}`;
    this.edit(target);
    fs.mkdirSync(path.dirname(this.#ws.path(name)), { recursive: true });
    this.remove(name);
    fs.symlinkSync(this.#ws.path(target), this.#ws.path(name));
  }

  /** Moves the folder to another disk, so to speak, and leaves a link. */
  linkFolder(name) {
    const [folder, target] = [path.dirname(name), `../elsewhere/folder-${++this.#texts}`];
    if (path.basename(folder) !== "sub" || !this.#entry(folder)?.isDirectory()) return;
    this.move(folder, target);
    fs.symlinkSync(this.#ws.path(target), this.#ws.path(folder));
    for (const moved of fs.readdirSync(this.#ws.path(target))) this.#held.add(`${target}/${moved}`);
  }

  remove(name) {
    fs.rmSync(this.#ws.path(name), { force: true });
    this.#held.delete(name);
  }
}

const ACTS = [
  "edit",
  "replace",
  "move",
  "move",
  "backdate",
  "editKeepingDate",
  "link",
  "linkFolder",
  "remove",
];

/** `build` gets a random choice of the project's parts. A file for which `staysInPlace` holds must not even be moved. */
async function play(ws, { seed, names, parts = 0, build, staysInPlace }) {
  const name = fc.constantFrom(...names);
  const acts = fc.array(fc.tuple(fc.constantFrom(...ACTS), name, name), { minLength: 2, maxLength: 5 });
  const choice = fc.array(fc.boolean(), { minLength: parts, maxLength: parts });
  const steps = fc.sample(fc.tuple(acts, choice), { seed, numRuns: STEPS, unbiased: true });
  const user = new User(ws);
  let checked = 0;
  for (const [step, [chosenActs, chosen]] of steps.entries()) {
    for (const [act, first, second] of chosenActs) user[act](first, second);
    const texts = user.texts();
    const inPlace = new Set(texts.flatMap(([file]) => (staysInPlace(file, chosen) ? [file] : [])));
    user.story.push(
      `${chosenActs.join("; ")}; parts ${chosen.map(Number).join("")}`,
      await build(chosen, step),
    );
    const found = await ws.run(["grep", "-rh", "^user text", ".", "../elsewhere", KEPT], { check: false });
    for (const [file, text] of texts) {
      const isInPlace = ws.read(file)?.includes(text) ?? false;
      const isSafe = inPlace.has(file) ? isInPlace : found.stdout.includes(text);
      expect(isSafe, `${user.story.join("\n")}\n${file} held ${text}`).toBe(true);
      if (!isInPlace) user.forget(file);
      checked++;
    }
  }
  expect(checked).toBeGreaterThan(STEPS);
}

/** It never overwrites its output, as a plain build otherwise would. */
function rule(name) {
  return `add_custom_command(OUTPUT ${name} COMMAND sh -c "mkdir -p sub; test -e ${name} || echo built > ${name}" VERBATIM)
add_custom_target(make-${path.basename(name)} ALL DEPENDS ${name})`;
}

const PARTS = {
  configured: "configure_file(template configured COPYONLY)",
  "sub/written": "file(WRITE ${CMAKE_BINARY_DIR}/sub/written text)",
  appended: 'file(APPEND ${CMAKE_BINARY_DIR}/appended "line\\n")',
  built: rule("built"),
  "sub/made": rule("sub/made"),
};
const ALWAYS = `if(NOT SEEDED)
  file(WRITE \${CMAKE_BINARY_DIR}/seeded default)
  set(SEEDED ON CACHE INTERNAL "")
endif()
file(GLOB seen \${CMAKE_BINARY_DIR}/sub/*)
`;
const DIRECTORIES = [MAKE, NINJA].flatMap((generator) =>
  ["build", "."].map((folder) => ({ generator, folder })),
);

test.for(
  SEEDS.flatMap((seed) => DIRECTORIES.map((directory, index) => ({ ...directory, seed: seed * 10 + index }))),
)(
  "seed $seed, $generator in $folder",
  { timeout: 120_000 + STEPS * 30_000 },
  async ({ seed, generator, folder }, { ws }) => {
    ws.generator = generator;
    const write = (chosen, step) => {
      const parts = Object.values(PARTS).filter((_, index) => chosen[index]);
      const head = "cmake_minimum_required(VERSION 3.20)\nproject(demo NONE)\n";
      ws.write("CMakeLists.txt", `${head}${ALWAYS}${parts.join("\n")}\n# step ${step}\n`);
    };
    const names = [...Object.keys(PARTS), "seeded", "notes"].map((name) => path.join(folder, name));
    ws.write("template", "template\n");
    write(
      Object.keys(PARTS).map(() => true),
      "",
    );
    await ws.configure([], { build: folder });
    await ws.unstale(["start", folder]);
    await ws.build([], { build: folder });
    // The user's acts and the edit of the project must reach one configure, as they do in a build without the daemon.
    await ws.unstale(["stop"]);
    await play(ws, {
      seed,
      names,
      parts: Object.keys(PARTS).length,
      async build(chosen, step) {
        write(chosen, step);
        return (await ws.build([], { build: folder })).text;
      },
      // The part that writes a file overwrites it, as in plain CMake. Of a rule's output we know only the dates.
      staysInPlace: (file, chosen) =>
        !/built|made|elsewhere/.test(file) && !(names.indexOf(file) < 2 && chosen[names.indexOf(file)]),
    });
  },
);

test.for(
  SEEDS.flatMap((seed) => ["unstale", "vendored"].map((by, index) => ({ seed: seed * 10 + index, by }))),
)("seed $seed, a mirror by $by", { timeout: 120_000 + STEPS * 30_000 }, async ({ seed, by }, { ws }) => {
  const files = ["a", "b", "sub/c", "sub/d"];
  for (const name of files) ws.write(`assets/${name}`, name);
  ws.write("CMakeLists.txt", `${BARE}add_custom_target(app ALL)\nunstale_mirror(app FROM assets TO out)`);
  await ws.configure([by === "vendored" ? vendoredModule(ws) : MODULE]);
  await ws.build();
  await play(ws, {
    seed,
    names: files.flatMap((name) => [`assets/${name}`, `build/out/${name}`]),
    async build() {
      const { text } = await ws.build();
      for (const name of files.filter((each) => ws.read(`assets/${each}`) !== null))
        expect(ws.read(`build/out/${name}`)).toBe(ws.read(`assets/${name}`));
      return text;
    },
    staysInPlace: (file) => file.startsWith("assets/"),
  });
});
