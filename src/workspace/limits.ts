// Every limit on what we accept and keep. docs/reference.md lists those that a user may meet.

const KIB = 1024;
const MIB = 1024 * KIB;

export const LIMITS = {
  /** The snapshot, an env file or unstale.toml. */
  textFileBytes: 4 * MIB,
  /** A request's body. Linux allows a process about 2 MiB of environment. */
  requestBytes: 8 * MIB,
  /** Files in one tree that a rule reads. */
  treeFiles: 1_000_000,
  /**
   * Folders of such a tree whose path leads through three or more links. Folders that link to each other have
   * so many paths that a walk would take minutes to reach the limit above.
   */
  foldersBehindLinks: 10_000,
  /** Runs of one rule in a row, each of which left it stale again. */
  rounds: 5,
  /** A file that is open for writing is hashed anyway once it has not changed for this long. */
  quietWriterSeconds: 30,
  /** Private values that are kept although no pin, base or default needs them. */
  recentValues: 200,
  /** The private folder of a workspace that is gone stays for this long after its last use. */
  abandonedDays: 90,
  historyJobs: 100,
  jobOutputBytes: MIB,
  /** The log is rotated at this size, and one older part is kept. */
  logBytes: 2 * MIB,
  /** The user's cache of compile checks. */
  checkCacheBytes: 256 * MIB,
  /** The old content of replaced files, for all workspaces together. */
  keptBytes: 1024 * MIB,
  keptDays: 14,
  /** Scratch configures that `vars` keeps, for all build directories together. */
  scratchResults: 32,
  /** Trees of `unstale-tree` that stay watched, and for how long after make last asked. */
  makeTrees: 256,
  makeTreeDays: 30,
  makeStamps: 10_000,
  /** Expanded recipes that the daemon holds in memory, and for how long after the last make. */
  expandedRecipes: 100_000,
  expandedMinutes: 60,
} as const;
