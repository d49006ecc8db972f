// What rules read, and how they look at it. An event only prompts a look; fingerprints decide.

/** Some of the files below one folder. `.git`, `.unstale` and our temporary files are never among them. */
export interface Selection {
  /** Absolute. It need not exist, and may be a link to a folder. */
  root: string;
  /** Relative to `root`; one that starts with `!` takes away. Empty selects everything. */
  globs: readonly string[];
  /** Leave out what git ignores, and every folder below `root` that holds a CMakeCache.txt. */
  sourcesOnly: boolean;
  /** Absolute files and folders to leave out. */
  exclude: readonly string[];
}

export interface Inputs {
  /** Absolute. They need not exist, nor need their folders. */
  files: readonly string[];
  trees: readonly Selection[];
}

export type TreeEntry =
  /** `mode` holds the permission bits. A link to a file is a file, with its target's content. */
  | { kind: "file"; path: string; hash: string; mode: number }
  /** A link that is not followed: broken, or a loop. */
  | { kind: "link"; path: string; target: string };

export interface Tree {
  /** Of names, contents and execute bits; the same for the same files anywhere. A touch keeps it. */
  readonly digest: string;
  /** The latest ctime that has been seen on a file, in ms. Unlike the digest, it moves with every write. */
  readonly lastWrite: number;
  /** Paths are relative to the selection's root. */
  entries(): Iterable<TreeEntry>;
  /** The paths added, changed or removed since the tree had that digest, or null if that is not known. */
  changesSince(digest: string): string[] | null;
}

export interface Disk {
  /** After this, looks see every change that was made before the call. */
  barrier(): Promise<void>;
  /** Valid until the next look at the same selection. */
  scan(selection: Selection): Promise<Tree>;
  /** The hash of a file's content, read again only if the file changed. Null if there is no such file. */
  contentOf(file: string): Promise<string | null>;
  /** Names all that the rules read now: that is watched, and the rest is let go. */
  retain(inputs: readonly Inputs[]): Promise<void>;
  /** Stores fingerprints, so that the next process reads no unchanged file. */
  save(): void;
}
