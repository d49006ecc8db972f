// Lets the unstale process that runs CMake answer in place of a program that only queries a tool, as FindPython's do.
// This runs in CMake's child, between fork and exec, so `execute_process` itself stays as it is. CMake waits for the
// exec meanwhile, which leaves its channel to us. src/cmake/checks/queries/query-server.ts is the other end.

#include "observer.h"

#include <signal.h>
#include <sys/sysmacros.h>
#include <sys/wait.h>

#define SEPARATOR "\t\r<unstale>"
#define END "\t\r</unstale>"
#define MOST_DESCRIPTORS 1024

// The first byte of a reply. After ANSWER comes the exit status, as one digit or more.
enum reply { CAPTURE = 'c', ANSWER = 'a' };

static int open_in_channel(const char *name, int flags) {
  char file[PATH_MAX];
  format(file, sizeof file, "%s/%s", environment_channel(), name);
  return (int)SYSTEM_CALL(openat, AT_FDCWD, file, flags | O_CLOEXEC);
}

static void put(int descriptor, const char *bytes, size_t size) {
  for (long count; size > 0; bytes += count, size -= (size_t)count)
    if ((count = SYSTEM_CALL(write, descriptor, bytes, size)) < 0) return;
}

static void put_field(int request, char *const *words) {
  put(request, SEPARATOR, strlen(SEPARATOR));
  for (; *words; words++) put(request, *words, strlen(*words) + 1);
}

// Ends the request and waits for the reply, as integrations/gate/checks/channel.cmake does.
static char await_reply(int request, int *status) {
  char text[16] = "";
  put(request, END, strlen(END));
  int ready = open_in_channel("ready", O_RDONLY);
  SYSTEM_CALL(read, ready, text, 1);
  SYSTEM_CALL(close, ready);
  int reply = open_in_channel("reply", O_RDONLY);
  SYSTEM_CALL(read, reply, text, sizeof text - 1);
  SYSTEM_CALL(close, reply);
  *status = 0;
  for (const char *digit = text + 1; *digit >= '0' && *digit <= '9'; digit++) *status = *status * 10 + *digit - '0';
  return text[0];
}

static void copy(int from, int to) {
  char bytes[4096];
  for (long count; (count = SYSTEM_CALL(read, from, bytes, sizeof bytes)) > 0;) put(to, bytes, (size_t)count);
}

// `status` is as `wait` gives it.
__attribute__((noreturn)) static void end_like_program(int status) {
  // CMake reads our output only once its pipe for a failed exec has closed.
  for (int descriptor = STDERR_FILENO + 1; descriptor < MOST_DESCRIPTORS; descriptor++) SYSTEM_CALL(close, descriptor);
  copy(open_in_channel("stderr", O_RDONLY), STDERR_FILENO);
  copy(open_in_channel("stdout", O_RDONLY), STDOUT_FILENO);
  if (WIFSIGNALED(status)) kill(getpid(), WTERMSIG(status));
  SYSTEM_CALL(exit_group, WEXITSTATUS(status));
  __builtin_unreachable();
}

static bool has_no_input(void) {
  struct stat status;
  return SYSTEM_CALL(fstat, STDIN_FILENO, &status) == 0 && S_ISCHR(status.st_mode) && status.st_rdev == makedev(1, 3);
}

// Returns only if the caller is to start the program.
void query_answer(const char *file, char *const *arguments, char *const *environment) {
  const char *slash = strrchr(file, '/');
  if (!log_writes_progress() || !environment_channel() || !slash) return;
  // For each program that it wants to be asked about, unstale has made a link to the FIFO for requests.
  char link[PATH_MAX];
  char folder[PATH_MAX + 1];
  format(link, sizeof link, "query-%s", slash + 1);
  int request = open_in_channel(link, O_WRONLY);
  if (request < 0 || !has_no_input() || !folder_path(AT_FDCWD, folder)) return;

  int status;
  put(request, "query", strlen("query"));
  put_field(request, (char *[]){(char *)file, folder, NULL});
  put_field(request, arguments);
  put_field(request, environment);
  char reply = await_reply(request, &status);
  if (reply == CAPTURE) {
    pid_t child = fork();
    if (child == 0) {
      dup2(open_in_channel("stdout", O_WRONLY | O_APPEND), STDOUT_FILENO);
      dup2(open_in_channel("stderr", O_WRONLY | O_APPEND), STDERR_FILENO);
      return;
    }
    // An empty message tells that the program has not run.
    char text[16] = "";
    if (child > 0 && SYSTEM_CALL(wait4, child, &status, 0, NULL) == child) format(text, sizeof text, "%d", status);
    put(request, text, strlen(text));
    reply = await_reply(request, &status);
  }
  if (reply == ANSWER) end_like_program(status);
}
