// Bundles what tsc compiled, and the libraries, into a few files. This halves Node's start-up time, which
// every build pays when no daemon runs.

const HTTP = "\0http";

/**
 * Importing node:http evaluates all its exports. From Node 22 that loads the WebSocket client, whose
 * WebAssembly ends the process under `ulimit -v`. getBuiltinModule leaves the exports lazy.
 */
const lazyHttp = {
  name: "lazy-http",
  resolveId: (id) => (id === "node:http" ? HTTP : null),
  load: (id) => (id === HTTP ? 'export default process.getBuiltinModule("node:http");' : null),
};

export default {
  input: "dist/src/cli/main.js",
  platform: "node",
  plugins: [lazyHttp],
  output: { dir: "dist/bundle", cleanDir: true },
  logLevel: "warn",
};
