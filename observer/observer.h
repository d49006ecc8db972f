// The observer: a library for LD_PRELOAD that logs which files and environment variables a process and all its
// children use. It logs the names of variables and never their values. src/observe/event-log.ts reads the log.
// A child that cannot load the library is traced by tracer.c instead.
//
// A hook may run in a signal handler, or between vfork and exec. So it takes no lock, allocates no memory, keeps no
// descriptor open, and leaves errno as the real function set it.
#pragma once

#define _GNU_SOURCE
// These would rename the functions that we replace, or turn them into inline wrappers.
#undef _FORTIFY_SOURCE
#undef _FILE_OFFSET_BITS
#undef _TIME_BITS

#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

// glibc 2.34 gave these a new version. With the old one, the library also loads into a program that brings an older
// C library of its own, as programs from Nix and from SDKs do.
#if defined(__GLIBC__) && defined(__x86_64__)
__asm__(".symver dlsym,dlsym@GLIBC_2.2.5");
__asm__(".symver dladdr,dladdr@GLIBC_2.2.5");
#elif defined(__GLIBC__) && defined(__aarch64__)
__asm__(".symver dlsym,dlsym@GLIBC_2.17");
__asm__(".symver dladdr,dladdr@GLIBC_2.17");
#endif

// Marks a function that replaces the C library's.
#define HOOK __attribute__((visibility("default")))

// The function that the program would have called without us. It is looked up at its first use.
#define REAL(name)                                                                                        \
  ({                                                                                                      \
    static struct real_function real __attribute__((section("real_functions"))) = {#name, NULL};          \
    void *found_real = __atomic_load_n(&real.address, __ATOMIC_RELAXED);                                  \
    (__typeof__(&(name)))(found_real ? found_real : find_real(&real));                                    \
  })

struct real_function {
  const char *name;
  void *address;
};

#define OWN_FOLDER "/proc/self/"

// The statuses with which a shell reports a program that it cannot start.
#define CANNOT_RUN 126
#define NOT_FOUND 127

// What a call does with a path: it reads it, changes it, or discards its old content.
enum use { READS, CHANGES, DISCARDS };

// The path to give to the real function, which differs in a sandbox and for /dev/tty. The hook declares room for it first.
#define DECLARE_SPARE_PATHS                                                                               \
  start_observing();                                                                                      \
  __attribute__((unused)) char spare[2][sandbox_path_size()]
#define PATH(use, folder) sandbox_path(use, folder, environment_terminal_for(path), spare[0])
#define FROM(folder) sandbox_path(CHANGES, folder, from, spare[1])

// Defines a hook that calls the real function and then runs `logging`, which sees the `result` and the parameters.
#define WRAP(type, name, logging, parameters, ...) WRAP_CHANGE(type, name, , logging, parameters, __VA_ARGS__)

// The same for a function that can change a file. `saving` runs before the real function.
#define WRAP_CHANGE(type, name, saving, logging, parameters, ...)                                         \
  HOOK type name parameters {                                                                             \
    DECLARE_SPARE_PATHS;                                                                                  \
    saving;                                                                                               \
    type result = REAL(name)(__VA_ARGS__);                                                                \
    logging;                                                                                              \
    return result;                                                                                        \
  }

// Our own system calls must not pass through our hooks, nor through those of a sanitizer.
#define SYSTEM_CALL(name, ...) real_system_call()(SYS_##name, __VA_ARGS__)
typedef long system_call_function(long number, ...);

// Declares `entries`, which is `environment` with our variables, and their `text`. Both lie on the stack, since after
// vfork the heap belongs to the parent.
#define DECLARE_CHILD_ENVIRONMENT(environment)                                                            \
  char *entries[environment_count(environment) + OWN_VARIABLES + 1];                                      \
  char text[environment_text_size(environment)];                                                          \
  environment_for_child(environment, entries, text)

// The arguments of /bin/sh that make this library run a program under the tracer. The program and its own arguments
// follow. A shell that has not loaded the library after all runs the script, and so the program.
#define TRACING_SCRIPT "shift; exec \"$0\" \"$@\" # unstale"
#define TRACING_WORDS 3

// For the events about a path, the number is 1 if the call succeeded and 0 if it failed.
enum event {
  EVENT_START = 'S',         // A program started. The number is the process that started it.
  EVENT_PID = 'I',           // The number is its process id, which it shares with the program that it replaced.
  EVENT_FOLDER = 'F',        // The folder in which it started.
  EVENT_ARGUMENT = 'A',      // One of its arguments, if the reader asked for those of this program.
  EVENT_RUN = 'R',           // The path that was run. It differs from the program for a link or a script.
  EVENT_UNOBSERVED = 'U',    // A program is about to start that can neither load this library nor be traced.
  EVENT_GIVEN = 'G',         // An argument of that program names this existing path.
  EVENT_TRACED = 'T',        // The program in this file is traced, so its reads of variables are not seen.
  EVENT_LIBRARY = 'B',       // The loader looked for this shared library.
  EVENT_READ = 'r',          // A file was opened for reading.
  EVENT_TEST = 'e',          // access() asked whether a path exists.
  EVENT_MODE = 'm',          // access() asked whether a path is executable or writable.
  EVENT_STAT = 's',          // stat() and its like.
  EVENT_LINK = 'k',          // readlink() or realpath().
  EVENT_LIST = 'l',          // A folder was listed.
  EVENT_WRITE = 'w',         // A path was made, replaced or removed.
  EVENT_AMEND = 'a',         // A file was opened for writing with its content kept, or got a new mode or time.
  EVENT_GET_VARIABLE = 'v',  // An environment variable was read.
  EVENT_SET_VARIABLE = 'V',  // An environment variable was set or unset.
  EVENT_EXIT = 'E',          // The program ended. The number is its status.
  EVENT_KILLED = 'K',        // A child ended by a signal. The number is the signal.
  EVENT_EXHAUSTED = 'X',     // A call failed for lack of space, memory or the like. The number is errno.
  EVENT_CONNECT = 'C',       // A socket was connected, so another process may do the work.
  EVENT_PRINTED = 'O',       // The program has written to standard error, as a compiler does for a warning.
  EVENT_PROGRESS = 'P',      // The progress file grew. The number is by how many bytes.
};

// What a call is about to do to a path.
enum change {
  CHANGE_CREATE,  // Create it, and fail if it exists.
  CHANGE_CREATED, // The call has just created it, under a name that it chose.
  CHANGE_WRITE,   // Create it, or write to the file that it leads to.
  CHANGE_DATE,    // Set the date of the file that it leads to.
  CHANGE_REPLACE, // Give its name to another file.
  CHANGE_REMOVE,
};

// How a program that is about to start can be observed.
enum fitness { LOADS_US, NEEDS_TRACER, OUT_OF_SIGHT };

// What a system call does.
enum action {
  OPENS,
  OPENS_HOW, // openat2, whose flags lie in a structure.
  STATS,
  ACCESSES,
  ENTERS,
  RESOLVES,
  LISTS,
  RUNS,
  WRITES,
  CONNECTS,
  TRACES,
  REPLACES,
  FIRST_CHANGING_ACTION = REPLACES,
  CREATES,
  SYMLINKS,
  REMOVES,
  LINKS,
  RENAMES,
  TRUNCATES,
  DATES,
  AMENDS,
};

// Which arguments of a system call hold the fields of `struct call`. A negative position means that none does.
struct call_shape {
  long number, i386_number;
  enum action action;
  int folder, path, flags, from_folder, from;
};

struct call {
  enum action action;
  int folder;
  const char *path;
  int from_folder;
  const char *from; // The old path of a link or a rename.
  long flags;
};

// libc.c
void *find_real(struct real_function *function);
void find_all_real(void);
system_call_function *real_system_call(void);
__attribute__((format(printf, 3, 4))) int format(char *text, size_t size, const char *pattern, ...);

// log.c
bool log_open(const char *file);
bool log_is_open(void);
const char *log_file(void);
bool log_wants_sandbox(void);
bool log_has_shadow(void);
void log_note_shadow(void);
pid_t log_outermost(void);
bool log_wants_arguments(const char *program);
void log_start(const char *program, uint32_t parent);
uint64_t log_start_ns(void);
uint32_t log_process(void);
void log_continue(uint32_t process);
void log_event(enum event kind, uint32_t number, const char *text);
bool status_of(const char *file, int flags, struct stat *status);
bool folder_path(int folder, char *path);
void log_path_from(enum event kind, bool succeeded, const char *start, const char *path);
void log_path(enum event kind, bool succeeded, int folder, const char *path);
void log_failure(int error);
void log_opened_for_writing(int descriptor, const char *path);
void log_printed(void);
void log_written(int descriptor, ssize_t bytes);
bool log_writes_progress(void);
const char *log_undo_paths(void);
uint32_t log_undo_run(void);

// reads.c and writes.c
enum use use_of_flags(int flags);
enum event event_of_access(int mode);
bool log_opening(bool succeeded, int folder, const char *path, int flags);
void log_rename(bool succeeded, int from_folder, const char *from, int folder, const char *path);
void log_link(bool succeeded, int from_folder, const char *from, int folder, const char *path);

// calls.c
const struct call_shape *call_shape_of(long number, bool is_i386);
struct call call_from(const struct call_shape *shape, const long words[6]);
void call_save(const struct call *call);
void call_log(const struct call *call, bool succeeded);

// libraries.c
void log_new_libraries(void);
void log_opened_libraries(void);

// queries.c
void query_answer(const char *file, char *const *arguments, char *const *environment);

// tracer.c
__attribute__((noreturn)) void run_traced(const char *file, char *const *arguments);

// undo.c
void undo_note(enum change change, int folder, const char *path);
void undo_note_open(int folder, const char *path, int flags);
void undo_note_rename(int from_folder, const char *from, int folder, const char *path);

// environment.c
#define OWN_VARIABLES 3
void start_observing(void);
void log_named_variables(const char *script);
void environment_remove_own(void);
void environment_set_parent(uint32_t process);
const char *environment_value(const char *name);
const char *environment_terminal_for(const char *path);
const char *environment_library(void);
const char *environment_channel(void);
size_t environment_count(char *const *environment);
size_t environment_text_size(char *const *environment);
void environment_for_child(char *const *environment, char **entries, char *text);

// processes.c
void watch_exit(void);
int run_at(int folder, const char *file, char *const arguments[], char *const environment[], int flags);

// sandbox.c
void sandbox_enter(void);
bool sandbox_is_active(void);
size_t sandbox_path_size(void);
const char *sandbox_path(enum use use, int folder, const char *path, char *spare);
void sandbox_return_name(char *pattern, const char *redirected);
void sandbox_notice_write(const char *path);
bool sandbox_skips_command(bool is_spawned);
void sandbox_report(char *const *arguments, char *const *environment);
bool sandbox_admits_unobserved(void);

// program.c
enum fitness program_prepare(const char *file, char *const *arguments);
void program_on_path(const char *name, char *file);
void log_unobserved(const char *file, char *const *arguments);
void log_program(pid_t id, uint32_t parent, const char *run, bool is_traced);
