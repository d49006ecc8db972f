// The values of the cache as the last build had them, to tell which options have changed since. The cache itself cannot
// serve: a configure by hand saves it even if it fails, and the daemon may configure several times between two builds.

import { isSecret } from "../../system/text/secret.js";
import { isInferred, isUnconfigured, type Ledger } from "../build-dir/ledger.js";
import { Store } from "../build-dir/store.js";
import { parseCache, visibleEntries } from "../formats/cmake-cache.js";

function cacheValues({ lastCacheText }: Ledger): Record<string, string> {
  const entries = visibleEntries(parseCache(lastCacheText)).filter(
    ({ name, value }) => !isSecret(name, value),
  );
  return Object.fromEntries(entries.map(({ name, value }) => [name, value]));
}

/** Secrets are left out. */
export function builtValues(ledger: Ledger): Record<string, string> {
  const isNew = isUnconfigured(ledger) || isInferred(ledger);
  const saved = isNew ? null : new Store(ledger.folder).read<Record<string, string>>("built-values");
  return saved ?? cacheValues(ledger);
}

/** For a ledger whose cache comes from a configure that has succeeded. */
export function saveBuiltValues(ledger: Ledger): void {
  new Store(ledger.folder).save("built-values", cacheValues(ledger));
}
