import fc from "fast-check";
import { expect, test } from "vitest";
import { inferUserOptions } from "../../../../src/cmake/adopt/infer-options.js";
import { blankLedger, next } from "../../../../src/cmake/build-dir/ledger.js";
import { formatEntry } from "../../../../src/cmake/formats/cmake-cache.js";
import { optionArguments } from "../../../../src/cmake/formats/user-options.js";
import { SEED } from "../../../samples.js";
import { optionsOf } from "../caches.js";
import { configure } from "./fake-cmake.js";

/** The user configures `project` with `given`. Adoption comes later, in `env`, and meets the project `edited`. */
async function infer(project, given, { env = {}, edited = project } = {}) {
  const { cache } = configure(project, { userOptions: optionsOf(given), env: {} });
  const text = [...cache.values()].map((entry) => `//${entry.help}\n${formatEntry(entry)}\n`).join("");
  const said = [];
  const { userOptions } = await inferUserOptions(
    next(blankLedger("/no/such/build", "/no/such"), { kind: "cacheFound", text }),
    { env, earlier: {}, say: (message) => said.push(message) },
    { configure: async (request) => configure(edited, request) },
  );
  return { options: optionArguments(userOptions).sort().join(" "), said };
}

const PROJECTS = {
  "two options": ({ option }) => [option("A", "OFF"), option("B", "OFF")],
  "B's default is A": ({ option, computed }) => computed("B", option("A", "OFF")),
  "A brings B": ({ option }) => option("A", "OFF") === "ON" && option("B", "OFF"),
  "A forces B": ({ option, forced }) => forced("B", `${option("A", "OFF")}!`),
  "A brings a search": ({ option, found }) => option("A", "OFF") === "ON" && found("TOOL", "/bin/sh"),
  "it fails unless A is off": ({ option }) => (option("A", "ON") === "ON" ? "fail" : option("B", "OFF")),
  "it stores a random value": ({ option, forced }) => [
    option("A", "OFF"),
    forced("NOISE", `${Math.random()}`),
  ],
};

test.for([
  ["two options", "", ""],
  ["two options", "-DB=ON", "-DB=ON"],
  ["two options", "-DA=OFF", ""],
  ["two options", "-DA=ON -DUNDECLARED=1", "-DA=ON -DUNDECLARED=1"],
  ["B's default is A", "-DA=ON", "-DA=ON"],
  ["B's default is A", "-DB=ON", "-DB=ON"],
  ["B's default is A", "-DA=ON -DB=OFF", "-DA=ON -DB=OFF"],
  ["A brings B", "-DA=ON", "-DA=ON"],
  ["A brings B", "-DA=ON -DB=ON", "-DA=ON -DB=ON"],
  ["A forces B", "-DA=ON", "-DA=ON"],
  ["A brings a search", "-DA=ON", "-DA=ON"],
  ["A brings a search", "-DA=ON -DTOOL=/bin/true", "-DA=ON -DTOOL=/bin/true"],
  ["it fails unless A is off", "-DA=OFF -DB=ON", "-DA=OFF -DB=ON"],
  ["it stores a random value", "-DA=ON", "-DA=ON"],
])("in a project where %s, %j is inferred as %j", async ([name, given, options]) => {
  expect(await infer(PROJECTS[name], given)).toEqual({ options, said: [] });
});

test("a difference that today's environment makes is no option", async () => {
  const project = ({ option, computed, env }) => [option("A", "OFF"), computed("LEVEL", env("LEVEL"))];
  expect((await infer(project, "-DA=ON", { env: { LEVEL: "2" } })).options).toBe("-DA=ON");
});

test("an entry that the project does not read now is kept, and the user is told", async () => {
  const edited = ({ option }) => option("A", "OFF");
  expect(await infer(PROJECTS["two options"], "-DB=ON", { edited })).toEqual({
    options: "-DB=ON",
    said: [expect.stringContaining("the project does not read B now;")],
  });
});

test("a path that is missing is kept, and the user is told", async () => {
  expect(await infer(({ found }) => found("TOOL", "/bin/sh"), "-DTOOL=/not/built/yet")).toEqual({
    options: "-DTOOL=/not/built/yet",
    said: [expect.stringContaining("`unstale vars reset TOOL`")],
  });
});

test("in any project whose defaults follow earlier entries, exactly the departures are inferred", async () => {
  const entry = fc.record({ follows: fc.option(fc.nat(), { freq: 3 }), isChosen: fc.boolean() });
  const agrees = async (entries) => {
    const project = ({ option, computed }) => {
      const values = [];
      for (const [at, { follows }] of entries.entries()) {
        const isLiteral = follows === null || at === 0;
        values.push(isLiteral ? option(`V${at}`, "default") : computed(`V${at}`, `${values[follows % at]}+`));
      }
    };
    const given = entries.flatMap(({ isChosen }, at) => (isChosen ? `-DV${at}=mine${at}` : [])).join(" ");
    expect((await infer(project, given)).options).toBe(given);
  };
  await fc.assert(fc.asyncProperty(fc.array(entry, { maxLength: 6 }), agrees), { seed: SEED, numRuns: 300 });
});
