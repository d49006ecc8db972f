// A stand-in for scratch configures. A project is a function, and only this file knows the shape of a result.

import { COMMAND_LINE_HELP } from "../../../../src/cmake/formats/cmake-cache.js";

export function trialOf(cache, { entries = {}, variables = {}, succeeded = true, unused = [] } = {}) {
  const observations = { entries, variables, listfiles: [], growsOnRerun: false };
  return { cache, detected: {}, generated: {}, observations, succeeded, unused };
}

/** Configures from an empty cache. A project that returns "fail" stops there, as at a FATAL_ERROR. */
export function configure(project, { userOptions, env }) {
  const cache = new Map();
  const [entries, variables] = [{}, {}];
  for (const { name, type, value } of userOptions)
    cache.set(name, { name, type: type ?? "UNINITIALIZED", value, help: COMMAND_LINE_HELP });

  const setter = (how, computed, help) => (name, fallback) => {
    const value = how === "forced" ? fallback : (cache.get(name)?.value ?? fallback);
    cache.set(name, { name, type: "STRING", value, help });
    entries[name] = [...(entries[name] ?? []), { how, computed, at: `/src/CMakeLists.txt:${name}` }];
    return value;
  };
  const ending = project({
    option: setter("declared", false, "An option"),
    computed: setter("declared", true, "An option whose default comes from a variable"),
    forced: setter("forced", true, "An entry that is set with FORCE"),
    found: setter("found", true, "Path to a program."),
    env(name) {
      variables[name] = ["CMake"];
      return env[name] ?? "";
    },
  });
  const succeeded = ending !== "fail";
  const unused = succeeded ? userOptions.map(({ name }) => name).filter((name) => !entries[name]) : [];
  return trialOf(cache, { entries, variables, succeeded, unused });
}
