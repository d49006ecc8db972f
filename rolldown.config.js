// Joins what tsc compiled, and the libraries, into a few files. Node then starts a job in half the time,
// which every build pays when no daemon runs.

export default {
  input: "dist/src/cli/main.js",
  platform: "node",
  output: { dir: "dist/bundle", cleanDir: true },
  logLevel: "warn",
};
