// The start of an observed program, and its environment. Our variables are removed before the program can see them,
// and are added again for each child, whatever environment the program gives that child.

#include "observer.h"

#include <stdlib.h>
#include <sys/auxv.h>
#include <time.h>

// Without this, GCC's address sanitizer refuses to start behind a preloaded library.
#define SANITIZER_OPTION "verify_asan_link_order=0"

// Each is added behind the user's own value, after a colon.
static struct {
  const char *name;
  const char *value;
} own[OWN_VARIABLES] = {
    {"LD_PRELOAD", ""},
    {"ASAN_OPTIONS", SANITIZER_OPTION},
    // The parent process, a colon, and the log.
    {"UNSTALE_OBSERVER", ""},
};
enum { PRELOAD, SANITIZER, OBSERVER };

// These two call no function, since getenv may be called before any can be looked up.
static const char *value_in(const char *entry, const char *name) {
  for (; *name && *entry == *name; name++) entry++;
  return *name == '\0' && *entry == '=' ? entry + 1 : NULL;
}

static char **find_entry(char *const *environment, const char *name) {
  for (char *const *entry = environment; entry && *entry; entry++)
    if (value_in(*entry, name)) return (char **)entry;
  return NULL;
}

const char *environment_value(const char *name) {
  char **entry = find_entry(environ, name);
  return entry ? value_in(*entry, name) : NULL;
}

static const char *terminal;

// A job runs in a session of its own, where /dev/tty leads nowhere. So that git and ssh can still ask for a password,
// that path stands for the terminal of whoever waits for the job.
const char *environment_terminal_for(const char *path) {
  // Without a terminal, the path is not even read, since a program may pass a bad address to see the call fail.
  return terminal && path && strcmp(path, "/dev/tty") == 0 ? terminal : path;
}

static const char *channel;

// The folder through which CMake asks unstale. CMake has unset the variable by the time that its children need it.
const char *environment_channel(void) { return channel; }

// The sanitizer reads its options from /proc, which does not show the variables that the tracer has added.
HOOK const char *__asan_default_options(void) { return SANITIZER_OPTION; }

const char *environment_library(void) { return own[PRELOAD].value; }

// It works in place, since `main` gets the same array as its third argument.
static void remove_own(const char *name, const char *value) {
  char **entry = find_entry(environ, name);
  if (!entry) return;
  char *whole = *entry + strlen(name) + 1;
  size_t length = strlen(value);
  // Make adds our value once more for each target from which this one inherits its variables.
  for (size_t end = strlen(whole); end != length || strcmp(whole, value) != 0; end -= length + 1) {
    if (end <= length || strcmp(whole + end - length, value) != 0) return;
    whole[end - length - 1] = '\0';
  }
  for (; *entry; entry++) entry[0] = entry[1];
}

void environment_remove_own(void) {
  for (size_t index = 0; index < OWN_VARIABLES; index++) remove_own(own[index].name, own[index].value);
}

void environment_set_parent(uint32_t process) {
  static char setting[PATH_MAX + 16];
  format(setting, sizeof setting, "%u:%s", process, log_file());
  own[OBSERVER].value = setting;
}

size_t environment_count(char *const *environment) {
  size_t count = 0;
  while (environment && environment[count]) count++;
  return count;
}

size_t environment_text_size(char *const *environment) {
  size_t size = 0;
  for (size_t index = 0; index < OWN_VARIABLES; index++) {
    char **entry = find_entry(environment, own[index].name);
    size += strlen(entry ? *entry : own[index].name) + strlen(own[index].value) + 2;
  }
  return size;
}

// `entries` has room for the environment, our variables and a NULL. `text` has environment_text_size() bytes.
void environment_for_child(char *const *environment, char **entries, char *text) {
  size_t count = environment_count(environment);
  for (size_t index = 0; index < count; index++) entries[index] = environment[index];
  entries[count] = NULL;
  // The program is setting up an observation of its own, which takes over.
  if (find_entry(environment, own[OBSERVER].name)) return;
  for (size_t index = 0; index < OWN_VARIABLES; index++) {
    char **users = find_entry(entries, own[index].name);
    char *start = text;
    text = stpcpy(text, users ? *users : own[index].name);
    *text++ = users ? ':' : '=';
    text = stpcpy(text, own[index].value) + 1;
    *(users ? users : &entries[count++]) = start;
    entries[count] = NULL;
  }
}

// A shell expands $NAME and ${NAME} without asking the C library. Only a name in capitals is logged, since what
// follows any other dollar sign may be part of a password.
void log_named_variables(const char *script) {
  for (const char *at = strchr(script, '$'); at; at = strchr(at, '$')) {
    at += at[1] == '{' ? 2 : 1;
    size_t length = strspn(at, "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_");
    char name[NAME_MAX];
    format(name, sizeof name, "%.*s", (int)length, at);
    if (length > 0 && (at[length] < 'a' || at[length] > 'z')) log_event(EVENT_GET_VARIABLE, 0, name);
  }
}

static bool has_started;
// The names that were asked for before the start, each with its NUL.
static char early_names[4096];
static size_t early_size;

// The kernel puts the count of the arguments, the arguments and a NULL just before the first variable.
static char **own_arguments(void) {
  char **word = environ - 2;
  for (uintptr_t count = 0; (uintptr_t)*word != count; count++) word--;
  return word + 1;
}

// The program and its arguments, if this is the shell that a hook has started to have them traced.
static char **program_to_trace(const char *run) {
  if (strcmp(run, "/bin/sh") != 0) return NULL;
  char **words = own_arguments();
  bool is_asked = environment_count(words) > TRACING_WORDS && strcmp(words[TRACING_WORDS - 1], TRACING_SCRIPT) == 0;
  return is_asked ? words + TRACING_WORDS : NULL;
}

static void start(const char *given) {
  const char *run = (const char *)getauxval(AT_EXECFN);
  char **traced = program_to_trace(run);
  own[OBSERVER].value = given;
  environment_remove_own();
  uint32_t parent = 0;
  for (; *given != ':'; given++) parent = parent * 10 + (uint32_t)(*given - '0');
  bool is_open = log_open(given + 1);
  log_continue(parent);
  if (traced) run_traced(traced[0], traced + 1);
  if (!is_open) return;
  log_program(getpid(), parent, run, false);
  log_new_libraries();
  for (size_t at = 0; at < early_size; at += strlen(early_names + at) + 1) log_event(EVENT_GET_VARIABLE, 0, early_names + at);
  watch_exit();
  if (log_wants_sandbox()) sandbox_enter();
  environment_set_parent(log_process());
}

// The constructors of the program's own libraries run before this one. So each hook calls it too.
__attribute__((constructor)) void start_observing(void) {
  // A sanitizer starts even before the C library, which has no environment yet.
  if (has_started || !environ) return;
  has_started = true;
  int error = errno;
  terminal = environment_value("UNSTALE_TERMINAL");
  channel = environment_value("UNSTALE_CHANNEL");
  const char *given = environment_value(own[OBSERVER].name);
  Dl_info library;
  // Make cannot be kept from starting a command whose result is known, so that command ends here.
  if (given && strncmp(given, "skip:", strlen("skip:")) == 0) SYSTEM_CALL(exit_group, 0);
  if (given && strchr(given, ':') && dladdr(&has_started, &library)) {
    own[PRELOAD].value = library.dli_fname;
    start(given);
  }
  errno = error;
}

static void keep_early_name(const char *name) {
  for (size_t end = early_size; end < sizeof early_names; name++) {
    early_names[end++] = *name;
    if (*name != '\0') continue;
    early_size = end;
    return;
  }
}

// This neither calls the real function nor starts the observation, since allocators call getenv while they start,
// and dlsym may allocate.
HOOK char *getenv(const char *name) {
  // Some programs ask for one variable millions of times in a row.
  static uint64_t previous;
  uint64_t hash = 0;
  for (const char *at = name; *at; at++) hash = hash * 131 + (unsigned char)*at;
  if (!has_started) keep_early_name(name);
  else if (__atomic_exchange_n(&previous, hash, __ATOMIC_RELAXED) != hash) log_event(EVENT_GET_VARIABLE, 0, name);
  return (char *)environment_value(name);
}

HOOK char *secure_getenv(const char *name) { return getauxval(AT_SECURE) ? NULL : getenv(name); }

HOOK int setenv(const char *name, const char *value, int replaces) {
  start_observing();
  int result = REAL(setenv)(name, value, replaces);
  if (result == 0) log_event(EVENT_SET_VARIABLE, 0, name);
  return result;
}

HOOK int unsetenv(const char *name) {
  start_observing();
  int result = REAL(unsetenv)(name);
  if (result == 0) log_event(EVENT_SET_VARIABLE, 0, name);
  return result;
}

HOOK int putenv(char *entry) {
  start_observing();
  char name[NAME_MAX];
  format(name, sizeof name, "%.*s", (int)strcspn(entry, "="), entry);
  log_event(EVENT_SET_VARIABLE, 0, name);
  return REAL(putenv)(entry);
}

// The C library reads TZ for these without passing through our getenv.
HOOK struct tm *localtime(const time_t *time) {
  log_event(EVENT_GET_VARIABLE, 0, "TZ");
  return REAL(localtime)(time);
}

HOOK struct tm *localtime_r(const time_t *time, struct tm *result) {
  log_event(EVENT_GET_VARIABLE, 0, "TZ");
  return REAL(localtime_r)(time, result);
}
