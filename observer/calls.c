// The system calls that name a path, by their numbers. Programs make them through `syscall`, and the tracer sees
// those of the programs that cannot load this library.

#include "observer.h"

#include <stdarg.h>

// The kernel's headers may be older than the kernel. New calls have the same number on every machine.
#define OPENAT2 437
#define FACCESSAT2 439
#define FCHMODAT2 452
#define NONE (-1)

// Each line has the number on this machine and in a 32-bit x86 program, and then the positions among the arguments.
static const struct call_shape SHAPES[] = {
    // clang-format off
    //                            folder path  flags from_folder from
    {SYS_openat,     295, OPENS,     0,    1,    2,    NONE, NONE},
    {OPENAT2,        437, OPENS_HOW, 0,    1,    2,    NONE, NONE},
    {SYS_statx,      383, STATS,     0,    1,    NONE, NONE, NONE},
#ifdef SYS_newfstatat
    {SYS_newfstatat, 300, STATS,     0,    1,    NONE, NONE, NONE},
#endif
    {SYS_faccessat,  307, ACCESSES,  0,    1,    2,    NONE, NONE},
    {FACCESSAT2,     439, ACCESSES,  0,    1,    2,    NONE, NONE},
    {SYS_chdir,      12,  ENTERS,    NONE, 0,    NONE, NONE, NONE},
    {SYS_readlinkat, 305, RESOLVES,  0,    1,    NONE, NONE, NONE},
    {SYS_getdents64, 220, LISTS,     0,    NONE, NONE, NONE, NONE},
    {SYS_mkdirat,    296, CREATES,   0,    1,    NONE, NONE, NONE},
    {SYS_mknodat,    297, CREATES,   0,    1,    NONE, NONE, NONE},
    {SYS_symlinkat,  304, SYMLINKS,  1,    2,    NONE, NONE, NONE},
    {SYS_unlinkat,   301, REMOVES,   0,    1,    NONE, NONE, NONE},
    {SYS_linkat,     303, LINKS,     2,    3,    NONE, 0,    1},
    {SYS_renameat2,  353, RENAMES,   2,    3,    NONE, 0,    1},
#ifdef SYS_renameat
    {SYS_renameat,   302, RENAMES,   2,    3,    NONE, 0,    1},
#endif
    {SYS_truncate,   92,  TRUNCATES, NONE, 0,    NONE, NONE, NONE},
    {SYS_utimensat,  320, DATES,     0,    1,    NONE, NONE, NONE},
    {SYS_fchmodat,   306, AMENDS,    0,    1,    NONE, NONE, NONE},
    {FCHMODAT2,      452, AMENDS,    0,    1,    NONE, NONE, NONE},
    {SYS_fchownat,   298, AMENDS,    0,    1,    NONE, NONE, NONE},
    {SYS_execve,     11,  RUNS,      NONE, 0,    NONE, NONE, NONE},
    {SYS_execveat,   358, RUNS,      0,    1,    4,    NONE, NONE},
    {SYS_write,      4,   WRITES,    NONE, NONE, NONE, NONE, NONE},
    {SYS_writev,     146, WRITES,    NONE, NONE, NONE, NONE, NONE},
    {SYS_pwrite64,   181, WRITES,    NONE, NONE, NONE, NONE, NONE},
    {SYS_connect,    362, CONNECTS,  NONE, NONE, NONE, NONE, NONE},
    {SYS_ptrace,     26,  TRACES,    NONE, NONE, NONE, NONE, NONE},
#ifdef SYS_open
    // Newer machines have only the calls that take a folder.
    {SYS_open,       5,   OPENS,     NONE, 0,    1,    NONE, NONE},
    {SYS_creat,      8,   REPLACES,  NONE, 0,    NONE, NONE, NONE},
    {SYS_stat,       195, STATS,     NONE, 0,    NONE, NONE, NONE},
    {SYS_lstat,      196, STATS,     NONE, 0,    NONE, NONE, NONE},
    {NONE,           106, STATS,     NONE, 0,    NONE, NONE, NONE},
    {NONE,           107, STATS,     NONE, 0,    NONE, NONE, NONE},
    {SYS_access,     33,  ACCESSES,  NONE, 0,    1,    NONE, NONE},
    {SYS_readlink,   85,  RESOLVES,  NONE, 0,    NONE, NONE, NONE},
    {SYS_getdents,   141, LISTS,     0,    NONE, NONE, NONE, NONE},
    {SYS_mkdir,      39,  CREATES,   NONE, 0,    NONE, NONE, NONE},
    {SYS_mknod,      14,  CREATES,   NONE, 0,    NONE, NONE, NONE},
    {SYS_symlink,    83,  SYMLINKS,  NONE, 1,    NONE, NONE, NONE},
    {SYS_unlink,     10,  REMOVES,   NONE, 0,    NONE, NONE, NONE},
    {SYS_rmdir,      40,  REMOVES,   NONE, 0,    NONE, NONE, NONE},
    {SYS_link,       9,   LINKS,     NONE, 1,    NONE, NONE, 0},
    {SYS_rename,     38,  RENAMES,   NONE, 1,    NONE, NONE, 0},
    {NONE,           193, TRUNCATES, NONE, 0,    NONE, NONE, NONE},
    {SYS_utimes,     271, DATES,     NONE, 0,    NONE, NONE, NONE},
    {SYS_chmod,      15,  AMENDS,    NONE, 0,    NONE, NONE, NONE},
    {SYS_chown,      212, AMENDS,    NONE, 0,    NONE, NONE, NONE},
    {SYS_lchown,     198, AMENDS,    NONE, 0,    NONE, NONE, NONE},
#endif
#ifdef SYS_utime
    {SYS_utime,      30,  DATES,     NONE, 0,    NONE, NONE, NONE},
#endif
    // clang-format on
};

const struct call_shape *call_shape_of(long number, bool is_i386) {
  for (size_t index = 0; number >= 0 && index < sizeof SHAPES / sizeof SHAPES[0]; index++)
    if ((is_i386 ? SHAPES[index].i386_number : SHAPES[index].number) == number) return &SHAPES[index];
  return NULL;
}

struct call call_from(const struct call_shape *shape, const long words[6]) {
  return (struct call){
      .action = shape->action,
      .folder = shape->folder == NONE ? AT_FDCWD : (int)words[shape->folder],
      .path = shape->path == NONE ? "." : (const char *)words[shape->path],
      .from_folder = shape->from_folder == NONE ? AT_FDCWD : (int)words[shape->from_folder],
      .from = shape->from == NONE ? NULL : (const char *)words[shape->from],
      .flags = shape->flags == NONE ? 0 : words[shape->flags],
  };
}

void call_save(const struct call *call) {
  switch (call->action) {
  case OPENS:
  case OPENS_HOW: undo_note_open(call->folder, call->path, (int)call->flags); break;
  case REPLACES:
  case TRUNCATES: undo_note(CHANGE_WRITE, call->folder, call->path); break;
  case CREATES:
  case SYMLINKS:
  case LINKS: undo_note(CHANGE_CREATE, call->folder, call->path); break;
  case REMOVES: undo_note(CHANGE_REMOVE, call->folder, call->path); break;
  case DATES: undo_note(CHANGE_DATE, call->folder, call->path); break;
  case RENAMES: undo_note_rename(call->from_folder, call->from, call->folder, call->path); break;
  default: break;
  }
}

// errno must be as the call left it.
void call_log(const struct call *call, bool succeeded) {
  int folder = call->folder;
  const char *path = call->path;
  switch (call->action) {
  case OPENS:
  case OPENS_HOW: log_opening(succeeded, folder, path, (int)call->flags); break;
  case STATS: log_path(EVENT_STAT, succeeded, folder, path); break;
  case ACCESSES: log_path(event_of_access((int)call->flags), succeeded, folder, path); break;
  // After the call, a relative path would start from the new folder.
  case ENTERS: log_path(EVENT_TEST, succeeded, folder, succeeded && path[0] != '/' ? "." : path); break;
  case RESOLVES: log_path(EVENT_LINK, succeeded || errno == EINVAL, folder, path); break;
  case LISTS: log_path(EVENT_LIST, succeeded, folder, path); break;
  case REPLACES:
  case CREATES:
  case SYMLINKS:
  case REMOVES: log_path(EVENT_WRITE, succeeded, folder, path); break;
  case TRUNCATES:
  case DATES:
  case AMENDS: log_path(EVENT_AMEND, succeeded, folder, path); break;
  case LINKS: log_link(succeeded, call->from_folder, call->from, folder, path); break;
  case RENAMES: log_rename(succeeded, call->from_folder, call->from, folder, path); break;
  case WRITES: log_failure(succeeded ? 0 : errno); break;
  case CONNECTS:
    if (succeeded || errno == EINPROGRESS) log_event(EVENT_CONNECT, 0, "");
    break;
  default: break;
  }
}

static enum use use_of(const struct call *call) {
  if (call->action == OPENS || call->action == OPENS_HOW) return use_of_flags((int)call->flags);
  if (call->action == REPLACES || call->action == REMOVES) return DISCARDS;
  return call->action < FIRST_CHANGING_ACTION ? READS : CHANGES;
}

static long make_call(long number, const struct call_shape *shape, long words[6]) {
  DECLARE_SPARE_PATHS;
  struct call call = call_from(shape, words);
  if (call.action == RUNS)
    return run_at(call.folder, call.path, (char **)words[shape->path + 1], (char **)words[shape->path + 2], (int)call.flags);
  if (call.action == SYMLINKS && sandbox_is_active()) return 0;
  // The flags are the first field of `struct open_how`. A program may pass none, to ask whether the call exists.
  if (call.action == OPENS_HOW && call.flags != 0) call.flags = (long)*(const uint64_t *)call.flags;
  if (shape->path != NONE) words[shape->path] = (long)sandbox_path(use_of(&call), call.folder, call.path, spare[0]);
  if (shape->from != NONE) words[shape->from] = (long)sandbox_path(CHANGES, call.from_folder, call.from, spare[1]);
  call_save(&call);
  long result = real_system_call()(number, words[0], words[1], words[2], words[3], words[4], words[5]);
  call_log(&call, result >= 0);
  return result;
}

// libuv and Rust make some calls through this function, since older C libraries have no wrapper for them.
HOOK long syscall(long number, ...) {
  long words[6];
  va_list rest;
  va_start(rest, number);
  for (size_t index = 0; index < 6; index++) words[index] = va_arg(rest, long);
  va_end(rest);
  const struct call_shape *shape = call_shape_of(number, false);
  if (shape) return make_call(number, shape, words);
  return real_system_call()(number, words[0], words[1], words[2], words[3], words[4], words[5]);
}
