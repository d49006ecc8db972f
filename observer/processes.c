// Hooks for starting other programs, so that they are observed too, and for the end of a program.

#include "observer.h"

#include <spawn.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <wchar.h>

// A call that starts a program, with the parameters of all its forms.
struct start {
  const char *file;
  char *const *arguments, *const *environment;
  bool is_searched; // Whether a bare name is looked for in PATH.
  bool is_spawned;  // Whether it is posix_spawn, which takes the next three.
  pid_t *pid;
  const posix_spawn_file_actions_t *actions;
  const posix_spawnattr_t *attributes;
  int folder, flags; // For execveat.
};

// The file actions of posix_spawn run inside the C library, where no hook sees them. So they are logged when they
// are added. This is the folder to which the latest ones change.
static const posix_spawn_file_actions_t *moving_actions;
static char folder_of_actions[PATH_MAX + 1];

// The path as the child of these actions will understand it. `whole` has PATH_MAX bytes.
static const char *path_after(const posix_spawn_file_actions_t *actions, const char *path, char *whole) {
  if (!actions || actions != moving_actions || path[0] == '/') return path;
  format(whole, PATH_MAX, "%s/%s", folder_of_actions, path);
  return whole;
}

HOOK int posix_spawn_file_actions_init(posix_spawn_file_actions_t *actions) {
  if (actions == moving_actions) moving_actions = NULL;
  return REAL(posix_spawn_file_actions_init)(actions);
}

HOOK int posix_spawn_file_actions_addchdir_np(posix_spawn_file_actions_t *actions, const char *path) {
  char whole[PATH_MAX];
  format(folder_of_actions, sizeof folder_of_actions, "%s", path_after(actions, path, whole));
  moving_actions = actions;
  return REAL(posix_spawn_file_actions_addchdir_np)(actions, path);
}

HOOK int posix_spawn_file_actions_addfchdir_np(posix_spawn_file_actions_t *actions, int folder) {
  moving_actions = folder_path(folder, folder_of_actions) ? actions : NULL;
  return REAL(posix_spawn_file_actions_addfchdir_np)(actions, folder);
}

HOOK int posix_spawn_file_actions_addopen(posix_spawn_file_actions_t *actions, int descriptor, const char *given,
                                          int flags, mode_t mode) {
  DECLARE_SPARE_PATHS;
  char whole[PATH_MAX];
  const char *path = path_after(actions, given, whole);
  const char *opened = PATH(use_of_flags(flags), AT_FDCWD);
  undo_note_open(AT_FDCWD, path, flags);
  log_opening((flags & O_CREAT) || SYSTEM_CALL(faccessat, AT_FDCWD, opened, F_OK) == 0, AT_FDCWD, path, flags);
  return REAL(posix_spawn_file_actions_addopen)(actions, descriptor, opened == path ? given : opened, flags, mode);
}

// Returns the error. Only posix_spawn returns without one.
static int start_really(const struct start *start) {
  const char *file = start->file;
  char *const *arguments = start->arguments;
  char *const *environment = start->environment;
  if (start->is_spawned)
    return (start->is_searched ? REAL(posix_spawnp) : REAL(posix_spawn))(start->pid, file, start->actions,
                                                                         start->attributes, arguments, environment);
  if (start->folder != AT_FDCWD || start->flags != 0)
    SYSTEM_CALL(execveat, start->folder, file, arguments, environment, start->flags);
  else (start->is_searched ? REAL(execvpe) : REAL(execve))(file, arguments, environment);
  return errno;
}

static int start_traced(struct start start, const char *file) {
  size_t count = environment_count(start.arguments);
  char *words[TRACING_WORDS + 1 + count + 1];
  memcpy(words, (char *[]){"sh", "-c", TRACING_SCRIPT, (char *)file}, (TRACING_WORDS + 1) * sizeof(char *));
  for (size_t index = 0; index < count; index++) words[TRACING_WORDS + 1 + index] = start.arguments[index];
  words[TRACING_WORDS + 1 + count] = NULL;
  start.file = "/bin/sh";
  start.arguments = words;
  start.folder = AT_FDCWD;
  start.flags = 0;
  return start_really(&start);
}

// The path of the program that will run. `file` has PATH_MAX + 1 bytes.
static const char *locate(const struct start *start, char *file) {
  if (start->is_searched && !strchr(start->file, '/')) {
    program_on_path(start->file, file);
    return file;
  }
  if (start->folder == AT_FDCWD || start->file[0] == '/') return start->file;
  size_t length = folder_path(start->folder, file) ? strlen(file) : 0;
  if (length == 0) return start->file;
  format(file + length, PATH_MAX + 1 - length, "%s", start->file);
  // With an empty name, the descriptor is that of the program itself, which may have no path.
  if (start->file[0] == '\0') file[length - 1] = '\0';
  bool exists = SYSTEM_CALL(faccessat, AT_FDCWD, file, F_OK) == 0;
  if (!exists && start->file[0] == '\0') format(file, PATH_MAX, OWN_FOLDER "fd/%d", start->folder);
  // The program will know itself only by the descriptor, and so cannot log its own path.
  else log_path(EVENT_READ, exists, AT_FDCWD, file);
  return file;
}

static int start_program(struct start start) {
  DECLARE_SPARE_PATHS;
  if (!log_is_open()) return start_really(&start);
  if (sandbox_skips_command(start.is_spawned)) {
    sandbox_report(start.arguments, start.environment);
    return EPERM;
  }
  if (!start.is_searched || strchr(start.file, '/')) start.file = sandbox_path(READS, start.folder, start.file, spare[0]);
  if (!start.is_spawned) log_opened_libraries();
  char found[PATH_MAX + 1];
  char whole[start.actions ? PATH_MAX : 1];
  const char *file = locate(&start, found);
  enum fitness fitness = file[0] == '\0' ? LOADS_US : program_prepare(path_after(start.actions, file, whole), start.arguments);
  if (fitness != LOADS_US && !sandbox_admits_unobserved()) return EPERM;
  // A program that does not load us would not remove our variables again.
  if (fitness == OUT_OF_SIGHT) return start_really(&start);
  if (fitness == LOADS_US && !start.is_spawned) query_answer(file, start.arguments, start.environment);
  DECLARE_CHILD_ENVIRONMENT(start.environment);
  start.environment = entries;
  return fitness == LOADS_US ? start_really(&start) : start_traced(start, file);
}

int run_at(int folder, const char *file, char *const arguments[], char *const environment[], int flags) {
  errno = start_program((struct start){file, arguments, environment, .folder = folder, .flags = flags});
  return -1;
}

HOOK int execveat(int folder, const char *file, char *const arguments[], char *const environment[], int flags) {
  return run_at(folder, file, arguments, environment, flags);
}

HOOK int execve(const char *file, char *const arguments[], char *const environment[]) {
  return run_at(AT_FDCWD, file, arguments, environment, 0);
}

HOOK int fexecve(int descriptor, char *const arguments[], char *const environment[]) {
  return run_at(descriptor, "", arguments, environment, AT_EMPTY_PATH);
}

HOOK int execvpe(const char *file, char *const arguments[], char *const environment[]) {
  errno = start_program((struct start){file, arguments, environment, .is_searched = true, .folder = AT_FDCWD});
  return -1;
}

HOOK int execv(const char *file, char *const arguments[]) { return execve(file, arguments, environ); }

HOOK int execvp(const char *name, char *const arguments[]) { return execvpe(name, arguments, environ); }

#define HOOK_EXEC_LIST(name, exec, environment)                                                           \
  HOOK int name(const char *file, const char *first, ...) {                                               \
    va_list rest;                                                                                         \
    size_t count = 1;                                                                                     \
    va_start(rest, first);                                                                                \
    while (va_arg(rest, char *)) count++;                                                                 \
    va_end(rest);                                                                                         \
    char *arguments[count + 1];                                                                           \
    arguments[0] = (char *)first;                                                                         \
    va_start(rest, first);                                                                                \
    for (size_t index = 1; index <= count; index++) arguments[index] = va_arg(rest, char *);              \
    int result = exec(file, arguments, environment);                                                      \
    va_end(rest);                                                                                         \
    return result;                                                                                        \
  }

HOOK_EXEC_LIST(execl, execve, environ)
HOOK_EXEC_LIST(execlp, execvpe, environ)
HOOK_EXEC_LIST(execle, execve, va_arg(rest, char **))

#define HOOK_SPAWN(name, is_searched)                                                                     \
  HOOK int name(pid_t *pid, const char *file, const posix_spawn_file_actions_t *actions,                  \
                const posix_spawnattr_t *attributes, char *const arguments[], char *const environment[]) {\
    int error = start_program(                                                                            \
        (struct start){file, arguments, environment, is_searched, true, pid, actions, attributes, AT_FDCWD, 0}); \
    log_failure(error == EAGAIN ? ENOMEM : error);                                                        \
    return error;                                                                                         \
  }

HOOK_SPAWN(posix_spawn, false)
HOOK_SPAWN(posix_spawnp, true)

// Quoting makes a word at most this many times as long, and adds a space and two quotes.
#define QUOTED_GROWTH 4

static char *add_quoted(char *end, const char *word) {
  end = stpcpy(end, " '");
  for (; *word; word++) {
    if (*word == '\'') end = stpcpy(end, "'\\''");
    else *end++ = *word;
  }
  return stpcpy(end, "'");
}

// system and popen start their shell inside the C library, where no hook adds our variables. So that shell gets a
// script which exports them and starts a second shell. Returns NULL if the command should run as it is.
static char *observed_script(const char *command) {
  start_observing();
  if (!command || program_prepare("/bin/sh", NULL) != LOADS_US) return NULL;
  log_named_variables(command);
  DECLARE_CHILD_ENVIRONMENT(environ);
  const char middle[] = " PWD; exec /bin/sh -c";
  char *script = malloc(QUOTED_GROWTH * (sizeof text + strlen(command) + sizeof middle));
  if (!script) return NULL;
  char *end = stpcpy(script, "export");
  for (char *const *entry = entries; *entry; entry++)
    if (*entry >= text && *entry < text + sizeof text) end = add_quoted(end, *entry);
  add_quoted(add_quoted(stpcpy(end, middle), command), "sh");
  return script;
}

HOOK int system(const char *command) {
  char *script = observed_script(command);
  int status = REAL(system)(script ? script : command);
  free(script);
  return status;
}

HOOK FILE *popen(const char *command, const char *mode) {
  char *script = observed_script(command);
  FILE *stream = REAL(popen)(script ? script : command, mode);
  free(script);
  return stream;
}

static pid_t own_pid;

// A child that does not exec shares our state, and its end is not the program's.
static void log_exit(int status, void *unused) {
  (void)unused;
  if (getpid() != own_pid) return;
  // A stream writes inside the C library, where no hook sees it. But its first output gives it an orientation.
  if (fwide(stderr, 0) != 0) log_printed();
  log_event(EVENT_EXIT, (uint32_t)status & 0xffU, "");
}

#ifndef __GLIBC__
// Only glibc tells an exit handler the status.
static void log_exit_without_status(void) { log_exit(0, NULL); }
#endif

void watch_exit(void) {
  own_pid = getpid();
#ifdef __GLIBC__
  on_exit(log_exit, NULL);
#else
  atexit(log_exit_without_status);
#endif
}

HOOK void _exit(int status) {
  log_opened_libraries();
  log_exit(status, NULL);
  REAL(_exit)(status);
  __builtin_unreachable();
}

HOOK void _Exit(int status) { _exit(status); }

HOOK pid_t wait4(pid_t pid, int *status, int options, struct rusage *usage) {
  int own_status = 0;
  pid_t child = REAL(wait4)(pid, &own_status, options, usage);
  if (child > 0 && WIFSIGNALED(own_status)) log_event(EVENT_KILLED, (uint32_t)WTERMSIG(own_status), "");
  if (child > 0 && status) *status = own_status;
  return child;
}

HOOK pid_t wait3(int *status, int options, struct rusage *usage) { return wait4(-1, status, options, usage); }

HOOK pid_t waitpid(pid_t pid, int *status, int options) { return wait4(pid, status, options, NULL); }

HOOK pid_t wait(int *status) { return wait4(-1, status, 0, NULL); }

HOOK int waitid(idtype_t type, id_t id, siginfo_t *child, int options) {
  int result = REAL(waitid)(type, id, child, options);
  if (result == 0 && child && child->si_pid != 0 && (child->si_code == CLD_KILLED || child->si_code == CLD_DUMPED))
    log_event(EVENT_KILLED, (uint32_t)child->si_status, "");
  return result;
}

#ifdef __GLIBC__
typedef __CONST_SOCKADDR_ARG socket_address;
#else
typedef const struct sockaddr *socket_address;
#endif

HOOK int connect(int socket, socket_address address, socklen_t length) {
  int result = REAL(connect)(socket, address, length);
  if (result == 0 || errno == EINPROGRESS) log_event(EVENT_CONNECT, 0, "");
  return result;
}
