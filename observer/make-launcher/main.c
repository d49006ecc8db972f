// The parent of the user's make. Node cannot be that: it closes inherited descriptors, resets ignored signals and
// corrupts bytes that are not UTF-8. This program only carries messages; src/make/server.ts decides, and describes them.
//
//   make-launcher FAST_CHECK SOCKET NODE CLI MAKE ARGS...   runs a build. The first two may be empty.
//   make-launcher --ask FOLDER QUESTION NUMBER              asks the server of the running build, for hook.mk.
//   make-launcher --lost PID                                prints the variables that the calling shell has dropped.

#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

enum { FAST_CHECK = 1, SOCKET, NODE, CLI, MAKE };
enum reply { GONE = 0, DONE = '.', PLAIN = 'p', DECLINED = 'n', MORE = '+' };

#define CANNOT_RUN 127
// A daemon that says nothing for this long is taken to be suspended.
#define PATIENCE_MS 2000
// A signal usually goes to the whole process group. Make then needs a moment to delete its half-made targets, and a
// second signal would end it at once. So a signal is passed on only if make is still there after this time.
#define FORWARD_AFTER_MS 250

static FILE *server;
static pid_t own_server;
static char **words;
static size_t word_count;

static void add_word(char *word) {
  char **longer = realloc(words, (word_count + 2) * sizeof *words);
  if (!longer) exit(CANNOT_RUN);
  words = longer;
  words[word_count++] = word;
  words[word_count] = NULL;
}

static void become_make(const char *program) {
  execv(program, words);
  perror(program);
  _exit(CANNOT_RUN);
}

// dash passes on only the variables whose names it could assign, and so not bash's exported functions. The shim gets
// the others from us, in hexadecimal, and hands them back in this variable.
#define LOST "UNSTALE_LOST"

static void print_lost_variables(const char *shell) {
  char path[48];
  (void)snprintf(path, sizeof path, "/proc/%.20s/environ", shell);
  FILE *entries = fopen(path, "re");
  if (!entries) return;
  char *entry = NULL;
  size_t size = 0;
  for (ssize_t length = 0; (length = getdelim(&entry, &size, 0, entries)) > 0;) {
    bool is_plain = entry[strspn(entry, "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_")] == '=';
    for (ssize_t index = 0; !is_plain && index < length; index++) printf("%02x", (unsigned char)entry[index]);
  }
  free(entry);
  (void)fclose(entries);
}

static void restore_lost_variables(void) {
  char *text = getenv(LOST);
  size_t length = text ? strlen(text) / 2 : 0;
  for (size_t index = 0; index < length; index++)
    text[index] = (char)strtol((char[]){text[2 * index], text[2 * index + 1], 0}, NULL, 16);
  unsetenv(LOST);
  if (length > 0) text[length] = '\0';
  for (size_t at = 0; at < length; at += strlen(text + at) + 1) putenv(text + at);
}

static uint64_t add_to_hash(uint64_t hash, const char *text) {
  do hash = (hash ^ (unsigned char)*text) * 0x100000001b3ULL;
  while (*text++);
  return hash;
}

// Stands for the folder, the command line and the environment, without what changes with each `cd`.
static unsigned long long command_key(char **command) {
  char *folder = getcwd(NULL, 0);
  uint64_t hash = add_to_hash(0xcbf29ce484222325ULL, folder ? folder : "");
  free(folder);
  for (char **word = command; *word; word++) hash = add_to_hash(hash, *word);
  for (char **entry = environ; *entry; entry++)
    if (strncmp(*entry, "OLDPWD=", strlen("OLDPWD=")) != 0) hash = add_to_hash(hash, *entry);
  return hash;
}

static bool has_state(const char *path, const char *expected) {
  struct stat status;
  char state[80];
  if (stat(path, &status) != 0) return strcmp(expected, "missing") == 0;
  if (strcmp(expected, "file") == 0) return S_ISREG(status.st_mode);
  int length = snprintf(state, sizeof state, "%ju", (uintmax_t)status.st_ino);
  if (strchr(expected, ' '))
    (void)snprintf(state + length, sizeof state - (size_t)length, " %jd %jd%09ld", (intmax_t)status.st_size,
                   (intmax_t)status.st_ctim.tv_sec, status.st_ctim.tv_nsec);
  return strcmp(state, expected) == 0;
}

// src/make/finish/fast-check.ts writes the file: a key, pairs of a state and a path, and an empty field.
static bool passes_fast_check(const char *file, unsigned long long key) {
  FILE *fields = fopen(file, "re");
  if (!fields) return false;
  char *state = NULL;
  char *path = NULL;
  size_t sizes[2] = {0, 0};
  bool holds = getdelim(&state, &sizes[0], 0, fields) > 0 && strtoull(state, NULL, 16) == key;
  while (holds && (holds = getdelim(&state, &sizes[0], 0, fields) > 0) && state[0])
    holds = getdelim(&path, &sizes[1], 0, fields) > 0 && has_state(path, state);
  free(state);
  free(path);
  (void)fclose(fields);
  return holds;
}

// Keeps the connection out of the place of a standard descriptor that the caller has closed.
static bool talk_through(int descriptor) {
  server = fdopen(fcntl(descriptor, F_DUPFD_CLOEXEC, STDERR_FILENO + 1), "r");
  close(descriptor);
  // With a buffer, `poll` could miss a message that has been read ahead.
  return server && setvbuf(server, NULL, _IONBF, 0) == 0;
}

static bool connect_to(const char *path, const char *suffix) {
  struct sockaddr_un address = {.sun_family = AF_UNIX};
  (void)snprintf(address.sun_path, sizeof address.sun_path, "%s%s", path, suffix);
  int descriptor = socket(AF_UNIX, SOCK_STREAM, 0);
  if (descriptor < 0) return false;
  if (connect(descriptor, (struct sockaddr *)&address, sizeof address) == 0) return talk_through(descriptor);
  close(descriptor);
  return false;
}

static void tell(const char *question, unsigned long long first, unsigned long long second) {
  char line[96];
  int length = snprintf(line, sizeof line, "%.20s %llu %llx\n", question, first, second);
  send(fileno(server), line, (size_t)length, MSG_NOSIGNAL);
}

static enum reply take_field(void) {
  static char *field;
  static size_t size;
  if (getdelim(&field, &size, 0, server) <= 0) return GONE;
  char *text = field + 1;
  char *equals = strchr(field, '=');
  switch (field[0]) {
  case 'e': (void)fputs(text, stderr); return MORE;
  case 'o': (void)fputs(text, stdout); return MORE;
  // Only the kernel can give the date that it would give to a file written now.
  case 't': utimensat(AT_FDCWD, text, NULL, 0); return MORE;
  case 'a': add_word(strdup(text)); return MORE;
  case 'v':
    if (equals) *equals = '\0';
    if (equals) setenv(text, equals + 1, 1);
    return MORE;
  case 'x': exit((int)strtol(text, NULL, 10));
  default: return (enum reply)field[0];
  }
}

static enum reply take_reply(void) {
  enum reply reply = MORE;
  while (reply == MORE) reply = take_field();
  return reply;
}

// The daemon must be this user's, and see the same files and processes as we do.
static bool is_our_daemon(void) {
  struct ucred peer;
  socklen_t size = sizeof peer;
  if (getsockopt(fileno(server), SOL_SOCKET, SO_PEERCRED, &peer, &size) != 0 || peer.uid != geteuid()) return false;
  char path[48];
  (void)snprintf(path, sizeof path, "/proc/%d/ns/mnt", peer.pid);
  struct stat theirs;
  struct stat ours;
  return stat(path, &theirs) == 0 && stat("/proc/self/ns/mnt", &ours) == 0 && theirs.st_ino == ours.st_ino;
}

static enum reply begin_with_daemon(const char *path, unsigned long long key) {
  if (!path[0] || !connect_to(path, "")) return DECLINED;
  struct pollfd waiting = {fileno(server), POLLIN, 0};
  enum reply reply = DECLINED;
  if (is_our_daemon()) {
    tell("begin", (unsigned)getpid(), key);
    if (poll(&waiting, 1, PATIENCE_MS) > 0) reply = take_reply();
  }
  if (reply == DONE || reply == PLAIN) return reply;
  (void)fclose(server);
  server = NULL;
  return DECLINED;
}

static enum reply begin_with_own_server(char **arguments, unsigned long long key) {
  int ends[2];
  if (socketpair(AF_UNIX, SOCK_STREAM, 0, ends) != 0 || !talk_through(ends[0])) return GONE;
  own_server = fork();
  if (own_server == 0) {
    // The server outlives a Ctrl-C, to bring back the old targets. Under fakeroot, it must know who it really is.
    setsid();
    unsetenv("LD_PRELOAD");
    dup2(ends[1], STDIN_FILENO);
    // What a build gathers lives until its end, so a larger young generation would only cost memory.
    execlp(arguments[NODE], arguments[NODE], "--disable-wasm-trap-handler", "--max-semi-space-size=4", arguments[CLI],
           "serve-make", NULL);
    _exit(CANNOT_RUN);
  }
  close(ends[1]);
  tell("begin", (unsigned)getpid(), key);
  return take_reply();
}

static void leave_server(void) {
  if (server) (void)fclose(server);
  if (own_server > 0) waitpid(own_server, NULL, 0);
}

// Returns the wait status. Meanwhile it passes on signals, and prints the server's messages.
static int run_make(const char *program) {
  const int handled[] = {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGCHLD};
  sigset_t blocked;
  sigset_t inherited;
  sigemptyset(&blocked);
  for (size_t index = 0; index < sizeof handled / sizeof *handled; index++) sigaddset(&blocked, handled[index]);
  sigprocmask(SIG_BLOCK, &blocked, &inherited);
  // If SIGCHLD is ignored, a child leaves no status.
  void (*on_child)(int) = signal(SIGCHLD, SIG_DFL);
  struct pollfd sources[] = {{signalfd(-1, &blocked, SFD_CLOEXEC | SFD_NONBLOCK), POLLIN, 0}, {fileno(server), POLLIN, 0}};
  pid_t make = sources[0].fd < 0 ? -1 : fork();
  if (make <= 0) {
    (void)signal(SIGCHLD, on_child);
    sigprocmask(SIG_SETMASK, &inherited, NULL);
    become_make(program);
  }
  int status = 0;
  int pending = 0;
  struct signalfd_siginfo caught;
  while (waitpid(make, &status, WNOHANG) == 0) {
    if (poll(sources, 2, pending ? FORWARD_AFTER_MS : -1) == 0) {
      kill(make, pending);
      pending = 0;
    }
    // The terminal's signals have reached make too.
    while (read(sources[0].fd, &caught, sizeof caught) > 0)
      if (caught.ssi_signo != SIGCHLD && caught.ssi_code != SI_KERNEL) pending = (int)caught.ssi_signo;
    if (sources[1].revents && take_field() == GONE) sources[1].fd = -1;
  }
  while (read(sources[0].fd, &caught, sizeof caught) > 0) continue;
  sigprocmask(SIG_SETMASK, &inherited, NULL);
  return status;
}

// A shell or make stops its own work only if its child died of the signal.
static int end_like(int status) {
  if (!WIFSIGNALED(status)) return WEXITSTATUS(status);
  setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
  (void)signal(WTERMSIG(status), SIG_DFL);
  (void)raise(WTERMSIG(status));
  return 128 + WTERMSIG(status);
}

int main(int count, char **arguments) {
  if (count == 5 && strcmp(arguments[1], "--ask") == 0 && connect_to(arguments[2], "/socket")) {
    tell(arguments[3], (unsigned)getpid(), strtoull(arguments[4], NULL, 10));
    take_reply();
  }
  if (count == 3 && strcmp(arguments[1], "--lost") == 0) print_lost_variables(arguments[2]);
  if (count <= MAKE) return 0;

  restore_lost_variables();
  add_word("make");
  for (int index = MAKE + 1; index < count; index++) add_word(arguments[index]);
  unsigned long long key = command_key(arguments + MAKE);
  if (passes_fast_check(arguments[FAST_CHECK], key)) become_make(arguments[MAKE]);

  enum reply reply = begin_with_daemon(arguments[SOCKET], key);
  if (reply == DECLINED) reply = begin_with_own_server(arguments, key);
  if (reply == GONE) (void)fputs("unstale: warning: this is plain make, since unstale did not start\n", stderr);
  if (reply != DONE) {
    leave_server();
    become_make(arguments[MAKE]);
  }
  int status = run_make(arguments[MAKE]);
  tell("end", (unsigned)status, 0);
  if (take_reply() == GONE) (void)fputs("unstale: warning: unstale ended early, so this build may be stale\n", stderr);
  leave_server();
  return end_like(status);
}
