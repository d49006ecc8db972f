// Hooks for starting other programs, so that they are observed too, and for the end of a program.

#include "observer.h"

#include <spawn.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/wait.h>

static char *const DO_NOTHING[] = {"/bin/sh", "-c", ":", NULL};

// Applies the sandbox to the `file` and the `arguments` of a program that is about to start.
#define APPLY_SANDBOX(is_searched, is_spawned)                                                            \
  DECLARE_SPARE_PATHS;                                                                                    \
  if (sandbox_skips_command(is_spawned)) {                                                                \
    file = DO_NOTHING[0];                                                                                 \
    arguments = DO_NOTHING;                                                                               \
  } else if (!(is_searched) || strchr(file, '/')) {                                                       \
    file = sandbox_path(READS, AT_FDCWD, file, spare[0]);                                                 \
  }

static int refuse(void) {
  errno = EPERM;
  return -1;
}

// Declares `child_environment` on the stack, since after vfork the heap belongs to the parent.
#define DECLARE_CHILD_ENVIRONMENT(environment, is_observed)                                               \
  char *entries[environment_count(environment) + OWN_VARIABLES + 1];                                      \
  char text[environment_text_size(environment)];                                                          \
  environment_for_child(environment, entries, text);                                                      \
  char *const *child_environment = (is_observed) ? entries : (environment)

HOOK int execve(const char *file, char *const arguments[], char *const environment[]) {
  APPLY_SANDBOX(false, false);
  bool is_observed = program_prepare(file, arguments);
  if (!is_observed && !sandbox_admits_unobserved()) return refuse();
  DECLARE_CHILD_ENVIRONMENT(environment, is_observed);
  return REAL(execve)(file, arguments, child_environment);
}

HOOK int execvpe(const char *file, char *const arguments[], char *const environment[]) {
  APPLY_SANDBOX(true, false);
  bool is_observed = program_prepare_on_path(file, arguments);
  if (!is_observed && !sandbox_admits_unobserved()) return refuse();
  DECLARE_CHILD_ENVIRONMENT(environment, is_observed);
  return REAL(execvpe)(file, arguments, child_environment);
}

HOOK int fexecve(int descriptor, char *const arguments[], char *const environment[]) {
  char file[32];
  (void)snprintf(file, sizeof file, "/proc/self/fd/%d", descriptor);
  bool is_observed = program_prepare(file, arguments);
  if (!is_observed && !sandbox_admits_unobserved()) return refuse();
  DECLARE_CHILD_ENVIRONMENT(environment, is_observed);
  return REAL(fexecve)(descriptor, arguments, child_environment);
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

#define HOOK_SPAWN(name, prepare, is_searched)                                                            \
  HOOK int name(pid_t *pid, const char *file, const posix_spawn_file_actions_t *actions,                  \
                const posix_spawnattr_t *attributes, char *const arguments[], char *const environment[]) {\
    APPLY_SANDBOX(is_searched, true);                                                                     \
    bool is_observed = prepare(file, arguments);                                                          \
    if (!is_observed && !sandbox_admits_unobserved()) return EPERM;                                       \
    DECLARE_CHILD_ENVIRONMENT(environment, is_observed);                                                  \
    int error = REAL(name)(pid, file, actions, attributes, arguments, child_environment);                 \
    log_failure(error == EAGAIN ? ENOMEM : error);                                                        \
    return error;                                                                                         \
  }

HOOK_SPAWN(posix_spawn, program_prepare, false)
HOOK_SPAWN(posix_spawnp, program_prepare_on_path, true)

static void write_quoted(FILE *script, const char *word) {
  (void)fputs(" '", script);
  for (; *word; word++) (void)(*word == '\'' ? fputs("'\\''", script) : fputc(*word, script));
  (void)fputc('\'', script);
}

// system and popen start their shell inside the C library, where no hook adds our variables. So that shell gets a
// script which exports them and starts a second shell. Returns NULL if the command should run as it is.
static char *observed_script(const char *command) {
  char *text_of_script = NULL;
  size_t size = 0;
  FILE *script = command && program_prepare("/bin/sh", NULL) ? open_memstream(&text_of_script, &size) : NULL;
  if (!script) return NULL;
  DECLARE_CHILD_ENVIRONMENT(environ, true);
  (void)fputs("export", script);
  for (char *const *entry = child_environment; *entry; entry++)
    if (*entry >= text && *entry < text + sizeof text) write_quoted(script, *entry);
  (void)fputs(" PWD; exec /bin/sh -c", script);
  write_quoted(script, command);
  write_quoted(script, "sh");
  (void)fclose(script);
  return text_of_script;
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
  if (getpid() == own_pid) log_event(EVENT_EXIT, (uint32_t)status & 0xffU, "");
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
  log_exit(status, NULL);
  REAL(_exit)(status);
  __builtin_unreachable();
}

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
