// What programs read that says nothing about their result. Every path and variable that is observed and then left
// out of a record is left out by a rule here, or by one of the caller's, as in src/cmake/reads/input-paths.ts.

import { statOf, TEMPORARY_SUFFIX } from "../system/files.js";

/** What src/workspace/private-folder.ts keeps. Every job writes there, and a tree that is read may hold the home folder. */
export const PRIVATE_STATE = /(^|\/)unstale(-state-\d+)?\/(workspaces\/[0-9a-f]{16}|scratch-results)(\/|$)/;

/** A rule names either a folder of the system by its whole path, or the cache of a program. A project may be anywhere. */
const PATH_RULES: Readonly<Record<string, RegExp>> = {
  "the kernel's files": /^\/(proc|sys|dev(?!\/shm\/))(\/|$)/,
  "locales, time zones and terminals":
    /^\/((usr\/(local\/)?)?(lib\w*|share)|etc)\/([\w.]+-linux-\w+\/)?(locale(-langpack)?|gconv|zoneinfo|terminfo)(\/|$)|^\/etc\/(localtime|locale\.alias)$/,
  "certificates, which decide whether a download works and not its bytes":
    /^\/(etc|usr\/lib)\/(ssl|pki|gnutls|gcrypt)(\/|$)/,
  "users and hosts": /^\/etc\/(passwd|group|nsswitch\.conf|hosts|resolv\.conf)$/,
  "the loader's cache, which every install rewrites": /^\/etc\/ld\.so\.(cache|preload)$/,
  "Python's caches": /\/__pycache__(\/|$)/,
  "unstale's private state": PRIVATE_STATE,
  "unstale's own files": new RegExp(
    `/(\\.unstale(-gate|-undo)?|unstale-(observer|trace)-\\w{6})(/|$)|\\${TEMPORARY_SUFFIX}$`,
  ),
};
const ANY_PATH_RULE = new RegExp(
  Object.values(PATH_RULES)
    .map(({ source }) => source)
    .join("|"),
);

/** ccache keeps its results and counters in folders that are named by one hexadecimal digit, as a project's may be. */
const CCACHE_FILE =
  /\/(\.ccache|\.cache\/ccache|ccache-tmp)(\/(?!ccache\.conf)|$)|\/inode-cache[^/]*$|\/[0-9a-f]\/(stats(\.(a?live|lock|tmp.*))?|CACHEDIR\.TAG|(?=\D*\d)[0-9a-v]{26,}[^/]*)$/;
const CCACHE_FOLDER = /\/[0-9a-f]$/;
const EDITOR_FILE = /^\.#|^#.*#$|~$|^\..*\.sw[a-x]$|^4913$/;

/** These describe the terminal, the session or the machine's load. PATH counts by its effect instead. */
const SESSION_VARIABLE = new RegExp(
  `^(${[
    "PATH|TERM(INFO.*|CAP|_PROGRAM.*)?|COLORTERM|COLUMNS|LINES|LS_COLORS|(GIT_)?PAGER|EDITOR|VISUAL|GPG_TTY|TMUX.*",
    "LANG|LANGUAGE|LC_[A-Z]+|LOCPATH|GCC_(COLORS|URLS)|TERM_URLS|FORCE_COLOR|KONSOLE_.*|VTE_VERSION|EMACS|INSIDE_EMACS",
    "TMP|TEMP|TMPDIR|TEMPDIR|XDG_(RUNTIME_DIR|SESSION_.*|CACHE_HOME)|(WAYLAND_)?DISPLAY|DBUS_.*|SSH_.*",
    "SSL_CERT_(FILE|DIR)|CMAKE_TLS_.*|(HTTPS?|ALL|NO|FTP)_PROXY|(https?|all|no|ftp)_proxy",
    "RANDOM|LINENO|PPID|IFS|OPTARG|OPTIND|BASH_.*|UNSTALE_.*",
  ].join("|")})$`,
);
/** Nearly every program asks for these, to find its settings. They count where a script names them. */
const ACCOUNT_VARIABLE = /^(HOME|USER|LOGNAME|SHELL|XDG_[A-Z_]+)$/;

export function isNoisePath(file: string, program = ""): boolean {
  if (ANY_PATH_RULE.test(file)) return true;
  return (
    program === "ccache" && (CCACHE_FILE.test(file) || (CCACHE_FOLDER.test(file) && !statOf(file)?.isFile()))
  );
}

/** A swap, lock or backup file. It counts in a listing only if a pattern matches it. */
export function isEditorFile(name: string): boolean {
  return EDITOR_FILE.test(name);
}

export function isSessionVariable(name: string): boolean {
  return SESSION_VARIABLE.test(name);
}

export function isNoiseVariable(name: string): boolean {
  return SESSION_VARIABLE.test(name) || ACCOUNT_VARIABLE.test(name);
}
