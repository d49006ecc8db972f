import os from "node:os";
import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      {
        test: {
          name: "unit",
          include: ["test/unit/**/*.test.js"],
          // Digests create the user's key.
          env: { XDG_STATE_HOME: `${os.tmpdir()}/unstale-unit-tests` },
          isolate: false,
          setupFiles: "test/unit/reset-modules.js",
          testTimeout: 60_000,
        },
      },
      // The timeouts only end a hang: tests wait for events.
      {
        test: { name: "e2e", include: ["test/e2e/**/*.test.js"], testTimeout: 300_000, hookTimeout: 120_000 },
      },
    ],
  },
});
