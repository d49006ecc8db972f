// launch -c LINE        As make's SHELL. UNSTALE_OUTPUT names the target, and UNSTALE_SHELL the real shell.
// launch parent         From the shell that Ninja has started. It runs that shell's whole command in another shell.
// launch check TESTS    From the gate. It ends with 0 if the tests hold, and else with FAILED.

#include "launcher.h"

#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

// The statuses for the scripts that call us. Any other, such as the loader's, makes unstale.sh run the command itself.
enum { FAILED = 113, DECLINED = 114 };

// Fails in a copy of the build directory, and for a user who cannot read the owner's key.
static bool read_settings(struct settings *settings) {
  size_t size = 0;
  char *at = read_file(GATE "launch-settings", &size);
  if (!at) return false;
  const char *end = at + size;
  settings->folder = next_field(&at, end);
  settings->workspace = next_field(&at, end);
  char *key = read_file(next_field(&at, end), &size);
  const char *here = getcwd(NULL, 0);
  if (!key || !here || strcmp(here, settings->folder) != 0) return false;
  settings->key = strsep(&key, "\n");
  settings->variables_file = next_field(&at, end);
  return true;
}

// The variables that the directory keeps for its builds. Each entry is NAME=value, or a name to unset.
static void set_kept_variables(const struct settings *settings) {
  size_t size = 0;
  char *at = read_file(settings->variables_file, &size);
  if (!at) return;
  for (const char *end = at + size; at < end;) putenv(next_field(&at, end));
}

static bool find_command(const char *key, struct command *command) {
  size_t size = 0;
  const char *table = read_file(format(GATE "commands/%.1s", digest_of_text(key).text), &size);
  char *row = table ? strstr(table, format("\n%s\t", key)) : NULL;
  if (!row) return false;
  row += strlen(key) + 2;
  command->id = strsep(&row, "\t");
  command->output = strsep(&row, "\t");
  command->depfile = strsep(&row, "\t");
  command->is_custom = row && row[0] == '1';
  command->is_compile = row && row[0] && row[1] == '1';
  return row != NULL;
}

// A file's ctime is never ahead of this clock.
static char *now(void) {
  struct timespec time;
  clock_gettime(CLOCK_REALTIME, &time);
  return format("%lld%03ld.%06ld", (long long)time.tv_sec, time.tv_nsec / 1000000, time.tv_nsec % 1000000);
}

// Files are dated by a clock that ticks every few milliseconds. After this, any write gets a later date than now.
static void await_next_tick(void) {
  struct timespec start;
  struct timespec tick;
  clock_gettime(CLOCK_REALTIME, &start);
  for (int rounds = 0; rounds < 50; rounds++) {
    clock_gettime(CLOCK_REALTIME_COARSE, &tick);
    if (tick.tv_sec > start.tv_sec || (tick.tv_sec == start.tv_sec && tick.tv_nsec > start.tv_nsec)) return;
    usleep(500);
  }
}

// Under `sudo make install`, the owner of the directory must still be able to read the file.
static int open_for_owner(const char *file) {
  struct stat folder;
  int descriptor = open(file, O_WRONLY | O_CREAT | O_APPEND | O_NOFOLLOW | O_CLOEXEC, 0600);
  if (geteuid() == 0 && stat(LOGS, &folder) == 0 && fchown(descriptor, folder.st_uid, folder.st_gid) != 0) return -1;
  return descriptor;
}

static bool note(int notes, const char *text) { return write_all(notes, text, strlen(text)); }

static char *variable_digests(const struct settings *settings) {
  char *line = NULL;
  size_t size = 0;
  FILE *stream = open_memstream(&line, &size);
  for (char **entry = environ; *entry; entry++) {
    int length = (int)strcspn(*entry, "= \n");
    (void)fprintf(stream, " %.*s=%s", length, *entry, digest_of_variable(settings->key, *entry).text);
  }
  (void)fclose(stream);
  return line;
}

// The reply is "skip", a line for the user, the text of the depfile, the files to touch, and ".". Ninja deletes a depfile
// once it has read it.
static bool follow_reply(const struct settings *settings, const struct command *command, const char *run) {
  size_t size = 0;
  char *at = access(command->output, F_OK) == 0 ? ask_daemon(settings, run, &size) : NULL;
  if (!at || size < 2 || at[size - 1] != '.' || at[size - 2] != '\0') return false;
  const char *end = at + size - 1;
  if (strcmp(next_field(&at, end), "skip") != 0) return false;
  note(STDERR_FILENO, next_field(&at, end));
  const char *listed = next_field(&at, end);
  if (listed[0] && !note(open(command->depfile, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666), listed)) return false;
  while (at < end)
    if (utimensat(AT_FDCWD, next_field(&at, end), NULL, 0) != 0) return false;
  return true;
}

static char **copy_of_environment(void) {
  size_t count = 0;
  while (environ[count]) count++;
  char **copy = calloc(count + 1, sizeof *environ);
  return copy ? memcpy(copy, environ, count * sizeof *environ) : NULL;
}

static void append_to_variable(const char *name, const char *text) {
  const char *value = getenv(name);
  setenv(name, value ? format("%s:%s", value, text) : text, true);
}

// All lines of a recipe share one log.
static void observe(const struct settings *settings, const char *log) {
  size_t size = 0;
  if (access(log, F_OK) != 0) {
    const char *empty = read_file(GATE "empty-log", &size);
    if (!empty || !write_all(open_for_owner(log), empty, size)) return;
  }
  // LD_PRELOAD cannot hold a path with a space or a colon.
  const char *library = strpbrk(settings->folder, " \t:$")
                            ? format("/proc/%d/cwd/" GATE "observer.so", getpid())
                            : format("%s/" GATE "observer.so", settings->folder);
  append_to_variable("LD_PRELOAD", library);
  append_to_variable("ASAN_OPTIONS", "verify_asan_link_order=0");
  setenv("UNSTALE_OBSERVER", format("0:%s/%s", settings->folder, log), true);
}

// Returns the status that `wait` gives, or -1 if the command has not run. `guard` is a variable for its shell alone.
static int launch(const struct settings *settings, const struct command *command, char *const *shell, char *guard) {
  set_kept_variables(settings);
  // Make starts each line of a recipe separately, and the name brings them together.
  const char *run = format("%s.%d", command->id, getppid());
  const char *file = format(LOGS "/%s.run", run);
  size_t size = 0;
  const char *earlier = read_file(file, &size);
  if (earlier && strstr(earlier, "\nskipped\n")) return note(open_for_owner(file), "skipped\n") ? 0 : -1;
  int notes = has_room_for_log() ? open_for_owner(file) : -1;
  if (!earlier && !note(notes, format("variables%s\n", variable_digests(settings)))) return -1;
  // Make may have put a secret into a custom command, and a plain digest would confirm a guess at it.
  if (!note(notes, format("start %s %s\n", now(), command->is_custom ? "" : digest_of_text(shell[2]).text)))
    return -1;
  bool is_skipped = !earlier && follow_reply(settings, command, run) && note(notes, "skipped\n");
  // A build ends with a link or a custom command, and a script may change a source right after it. By then the daemon
  // must know the content that the compiles have read. It reads their logs while this command runs.
  int reading = earlier || command->is_compile ? -1 : ask_to_read_logs(settings);
  if (is_skipped) {
    free(await_reply(reading, &size));
    return 0;
  }

  char **unobserved = copy_of_environment();
  observe(settings, format(LOGS "/%s.log", run));
  if (guard) putenv(guard);
  bool has_printed = false;
  int status = run_child(shell, command->is_custom ? NULL : &has_printed);
  environ = unobserved;

  const char *ended = now();
  char *listed = command->depfile[0] ? read_file(command->depfile, &size) : NULL;
  for (char *at = listed; at && (at = strchr(at, '\n'));) *at = '\r';
  note(notes, format("listed %s\nend %s %d %d\n", listed ? listed : "", ended, status, has_printed));
  // A script may replace a generated file right after the build, and that must not pass for the command's own write.
  if (command->is_custom) await_next_tick();
  free(await_reply(reading, &size));
  hand_over_logs(settings);
  return status;
}

static int as_shell_of_make(char **arguments) {
  struct settings settings;
  struct command command;
  const char *output = getenv("UNSTALE_OUTPUT");
  char *shell = getenv("UNSTALE_SHELL");
  unsetenv("UNSTALE_OUTPUT");
  unsetenv("UNSTALE_SHELL");
  arguments[0] = shell ? shell : "/bin/sh";
  bool is_known = output && !strstr(arguments[2], " -E cmake_echo_color ") && read_settings(&settings) &&
                  find_command(output, &command);
  int status = is_known ? launch(&settings, &command, arguments, NULL) : -1;
  if (status < 0) return execvp(arguments[0], arguments);
  if (WIFEXITED(status)) return WEXITSTATUS(status);
  // Make deletes a half-written target only if its command was killed.
  sigset_t all;
  sigfillset(&all);
  (void)signal(WTERMSIG(status), SIG_DFL);
  sigprocmask(SIG_UNBLOCK, &all, NULL);
  (void)raise(WTERMSIG(status));
  return 128 + WTERMSIG(status);
}

static int for_parent(void) {
  struct settings settings;
  struct command command;
  size_t size = 0;
  char *at = read_file(format("/proc/%d/cmdline", getppid()), &size);
  if (!at || !read_settings(&settings)) return DECLINED;
  const char *end = at + size;
  char *shell[4] = {NULL};
  for (size_t index = 0; index < 3; index++) shell[index] = next_field(&at, end);
  if (!find_command(digest_of_text(shell[2]).text, &command)) return DECLINED;
  int status = launch(&settings, &command, shell, format("unstale_launched=yes"));
  if (status < 0) return DECLINED;
  return status == 0 ? 0 : FAILED;
}

int main(int count, char **arguments) {
  struct settings settings;
  if (count == 3 && strcmp(arguments[1], "-c") == 0) return as_shell_of_make(arguments);
  if (count == 2 && strcmp(arguments[1], "parent") == 0) return for_parent();
  if (count < 2 || strcmp(arguments[1], "check") != 0) return FAILED;
  bool has_settings = read_settings(&settings);
  if (has_settings) set_kept_variables(&settings);
  return check_passes(has_settings ? &settings : NULL, arguments + 2) ? 0 : FAILED;
}
