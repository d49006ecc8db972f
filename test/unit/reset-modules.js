// The unit tests share their processes, which makes them more than twice as quick. Each file still loads src/ anew,
// so that it does not see the secrets or the cached results that an earlier file has left in a module.

import { vi } from "vitest";

vi.resetModules();
