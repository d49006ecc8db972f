// The sandbox, in which a program can be asked what it would do. What it writes goes into a private folder, the
// shadow, under its full path, and a file in the shadow hides the real one. So a probe can compile and run a test
// program, and no real file changes. The hooks do the redirecting, and the kernel refuses any write that passes them by.
//
// Refusing all writes would be simpler, but a makefile's probes of the compiler would then fail, and it would take
// other branches than the real make. An overlay mount would be exact, but containers forbid it. The cost is that a
// listing in the sandbox does not show new files, and a removed file stays visible.

#include "observer.h"

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/stat.h>

// The kernel's headers may be older than the kernel, so Landlock's numbers are given here.
#ifndef SYS_landlock_create_ruleset
#define SYS_landlock_create_ruleset 444
#define SYS_landlock_add_rule 445
#define SYS_landlock_restrict_self 446
#endif
#define LANDLOCK_ASK_VERSION 1
#define LANDLOCK_BENEATH 1
#define LANDLOCK_WRITE_FILE 0x2ULL
#define LANDLOCK_MAKE_AND_REMOVE 0x1ff0ULL
#define LANDLOCK_MOVE 0x2000ULL     // From version 2.
#define LANDLOCK_TRUNCATE 0x4000ULL // From version 3.

// The folder of the log, which holds the shadow. Both are empty outside a sandbox.
static char home[PATH_MAX];
static char shadow[PATH_MAX];

size_t sandbox_path_size(void) { return shadow[0] ? PATH_MAX : 1; }

bool sandbox_is_active(void) { return shadow[0] != '\0'; }

static bool starts_with_folder(const char *path, const char *folder) {
  size_t length = strlen(folder);
  return strncmp(path, folder, length) == 0 && (path[length] == '/' || path[length] == '\0');
}

// Appends the parts of `path` to `whole`, and resolves `.` and `..`. It never cuts into the first `fixed` bytes.
static bool append_parts(char *whole, size_t fixed, const char *path) {
  size_t end = strlen(whole);
  for (size_t length = 0; *path; path += length + (path[length] == '/')) {
    length = strcspn(path, "/");
    if (length == 2 && strncmp(path, "..", 2) == 0) {
      while (end > fixed && whole[--end] != '/') continue;
    } else if (length > 1 || (length == 1 && path[0] != '.')) {
      if (end + length + 2 > PATH_MAX) return false;
      whole[end++] = '/';
      memcpy(whole + end, path, length);
      end += length;
    }
    whole[end] = '\0';
  }
  return true;
}

// Creates the folders above `copy` in the shadow, if the real file's folder exists.
static void make_folders(char *copy, char *real) {
  char *last = strrchr(real, '/');
  if (!last || last == real) return;
  *last = '\0';
  bool exists = SYSTEM_CALL(faccessat, AT_FDCWD, real, F_OK) == 0;
  *last = '/';
  for (char *slash = strchr(real + 1, '/'); exists && slash; slash = strchr(slash + 1, '/')) {
    *slash = '\0';
    SYSTEM_CALL(mkdirat, AT_FDCWD, copy, S_IRWXU);
    *slash = '/';
  }
}

// Gives the shadow a file or folder in place of the real one, if that exists.
static void copy_into_shadow(const char *real, const char *copy, bool with_content) {
  struct stat status;
  if (!status_of(real, 0, &status)) return;
  if (S_ISDIR(status.st_mode)) {
    SYSTEM_CALL(mkdirat, AT_FDCWD, copy, S_IRWXU);
    return;
  }
  int to = (int)SYSTEM_CALL(openat, AT_FDCWD, copy, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, status.st_mode & 0777);
  if (to < 0) return;
  if (with_content && S_ISREG(status.st_mode)) {
    int from = (int)SYSTEM_CALL(openat, AT_FDCWD, real, O_RDONLY | O_CLOEXEC);
    while (SYSTEM_CALL(sendfile, to, from, NULL, INT_MAX) > 0) continue;
    SYSTEM_CALL(close, from);
  }
  SYSTEM_CALL(close, to);
}

// Writing to these changes nothing: they are the null device, or descriptors that the program has already.
static bool is_harmless(const char *path) {
  return strcmp(path, "/dev/null") == 0 || strncmp(path, "/dev/std", strlen("/dev/std")) == 0 ||
         starts_with_folder(path, "/dev/fd") || starts_with_folder(path, "/proc/self/fd");
}

static const char *redirect(enum use use, int folder, const char *path, char *copy) {
  char start[PATH_MAX + 1] = "";
  if (path[0] != '/' && !folder_path(folder, start)) return use == READS ? path : "";
  // A program that has entered a folder of the shadow must find the real files beside it.
  const char *absolute = path[0] == '/' ? path : start;
  bool is_inside = starts_with_folder(absolute, shadow);
  size_t fixed = strlen(shadow);
  memcpy(copy, shadow, fixed + 1);
  if (!append_parts(copy, fixed, absolute + (is_inside ? fixed : 0)) ||
      (path[0] != '/' && !append_parts(copy, fixed, path)))
    return use == READS ? path : "";
  char *real = copy + fixed;
  if (is_harmless(real)) return path;

  struct stat status;
  bool is_shadowed = status_of(copy, 0, &status);
  if (use == READS) {
    // The shadow's copy of a real folder holds only the new files, so the real one is listed.
    if (is_shadowed && (!S_ISDIR(status.st_mode) || (real[0] && !status_of(real, 0, &status)))) return copy;
    return is_inside && real[0] ? real : path;
  }
  if (!starts_with_folder(real, home)) log_note_shadow();
  if (!is_shadowed) {
    make_folders(copy, real);
    copy_into_shadow(real, copy, use == CHANGES);
  }
  return copy;
}

const char *sandbox_path(enum use use, int folder, const char *path, char *spare) {
  // Compilers drop a plain test for NULL, since the C library declares that its paths are never NULL.
  const char *volatile given = path;
  if (!shadow[0] || !given || path[0] == '\0') return path;
  // Most makefiles write nothing, and then a read need not look into the shadow.
  if (use == READS && !log_has_shadow() && !starts_with_folder(path, home)) return path;
  int error = errno;
  const char *redirected = redirect(use, folder, path, spare);
  errno = error;
  return redirected;
}

// mkstemp and its like fill in the end of a name. This hands the letters that they chose back to the program.
void sandbox_return_name(char *pattern, const char *redirected) {
  if (redirected == pattern) return;
  char *slash = strrchr(pattern, '/');
  const char *chosen = strrchr(redirected, '/');
  char *name = slash ? slash + 1 : pattern;
  if (chosen && strlen(chosen + 1) == strlen(name)) memmove(name, chosen + 1, strlen(name));
}

static long landlock_version(void) { return SYSTEM_CALL(landlock_create_ruleset, NULL, 0, LANDLOCK_ASK_VERSION); }

bool sandbox_admits_unobserved(void) { return !shadow[0] || landlock_version() > 0; }

static bool allow(int rules, const char *path, uint64_t access) {
  struct __attribute__((packed)) {
    uint64_t access;
    int32_t descriptor;
  } rule = {access, (int)SYSTEM_CALL(openat, AT_FDCWD, path, O_PATH | O_CLOEXEC)};
  bool is_added = SYSTEM_CALL(landlock_add_rule, rules, LANDLOCK_BENEATH, &rule, 0) == 0;
  SYSTEM_CALL(close, rule.descriptor);
  return is_added;
}

// This binds static programs too. On a kernel without Landlock, those are not started.
static bool forbid_real_writes(void) {
  long version = landlock_version();
  if (version <= 0) return true;
  uint64_t access = LANDLOCK_WRITE_FILE | LANDLOCK_MAKE_AND_REMOVE | (version >= 2 ? LANDLOCK_MOVE : 0) |
                    (version >= 3 ? LANDLOCK_TRUNCATE : 0);
  int rules = (int)SYSTEM_CALL(landlock_create_ruleset, &access, sizeof access, 0);
  bool is_bound = allow(rules, home, access) && allow(rules, "/dev/null", LANDLOCK_WRITE_FILE) &&
                  SYSTEM_CALL(landlock_restrict_self, rules, 0) == 0;
  SYSTEM_CALL(close, rules);
  return is_bound;
}

static bool forbid_call(unsigned number) {
  struct sock_filter filter[] = {
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, number, 1, 0),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM),
  };
  struct sock_fprog program = {sizeof filter / sizeof filter[0], filter};
  return prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) == 0;
}

static bool is_outermost;
static int last_pipe = -1;
static ino_t last_pipe_inode;

HOOK int pipe(int ends[2]) {
  int result = REAL(pipe)(ends);
  struct stat status;
  if (result == 0 && is_outermost && SYSTEM_CALL(fstat, ends[1], &status) == 0) {
    last_pipe = ends[1];
    last_pipe_inode = status.st_ino;
  }
  return result;
}

// The outermost program may start only the commands whose output it reads through a pipe, as make does for $(shell).
// Any other command could only serve to have an effect. The program may replace itself, as make does to restart.
bool sandbox_skips_command(bool is_spawned) {
  if (!is_outermost || (!is_spawned && getpid() == log_outermost())) return false;
  struct stat status;
  return !(SYSTEM_CALL(fstat, last_pipe, &status) == 0 && status.st_ino == last_pipe_inode);
}

static char report[16384];
static size_t report_size;

static void flush_report(void) {
  SYSTEM_CALL(write, STDOUT_FILENO, report, report_size);
  report_size = 0;
}

static void add_to_report(char byte) {
  if (report_size == sizeof report) flush_report();
  report[report_size++] = byte;
}

static void report_part(char letter, char *const *words) {
  add_to_report('\0');
  add_to_report('\1');
  add_to_report(letter);
  for (char *const *word = words; word && *word; word++) {
    if (word != words) add_to_report('\0');
    for (const char *at = *word; *at; at++) add_to_report(*at);
  }
}

// Prints a command that is not started, among the program's own output. src/make/expansion/parse.ts reads the parts:
// `e` is the environment if it differs from the last command's, `c` the arguments, and `t` the output that follows.
void sandbox_report(char *const *arguments, char *const *environment) {
  static uint64_t last_hash;
  uint64_t hash = 1;
  for (char *const *entry = environment; entry && *entry; entry++) {
    uint64_t of_entry = 0;
    for (const char *at = *entry; *at; at++) of_entry = (of_entry ^ (unsigned char)*at) * 0x100000001b3ULL;
    hash += of_entry ^ (of_entry >> 29);
  }
  if (hash != last_hash) report_part('e', environment);
  last_hash = hash;
  report_part('c', arguments);
  report_part('t', NULL);
  flush_report();
}

// The outermost program's messages are read by a program, so they stay in English. A variable such as LANGUAGE could do
// that too, but would hide the user's.
char *textdomain(const char *name);
HOOK char *textdomain(const char *name) { return is_outermost ? NULL : REAL(textdomain)(name); }

// Make would print its database with a system call for each line.
HOOK int setvbuf(FILE *stream, char *buffer, int mode, size_t size) {
  return is_outermost ? 0 : REAL(setvbuf)(stream, buffer, mode, size);
}

// Once the outermost program has written the file `offline` beside the log, it and its children contact nobody.
void sandbox_notice_write(const char *path) {
  if (!is_outermost || !starts_with_folder(path, home) || strcmp(path + strlen(home), "/offline") != 0) return;
  // Without sockets and signals, a command cannot have a server or another process act for it.
  if (!forbid_call(SYS_socket) || !forbid_call(SYS_kill)) _exit(CANNOT_RUN);
}

void sandbox_enter(void) {
  format(home, sizeof home, "%.*s", (int)(strrchr(log_file(), '/') - log_file()), log_file());
  if (format(shadow, sizeof shadow, "%s/shadow", home) >= (int)sizeof shadow) _exit(CANNOT_RUN);
  is_outermost = log_outermost() == getpid();
  if (!is_outermost) return;
  // A server that started here, such as sccache's, would go on to serve the real build from inside the sandbox.
  if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0 || !forbid_real_writes() || !forbid_call(SYS_listen)) _exit(CANNOT_RUN);
}
