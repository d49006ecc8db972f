// The start of an observed program, and its environment. Our variables are removed before the program can see them,
// and are added again for each child, whatever environment the program gives that child.

#include "observer.h"

#include <link.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/auxv.h>
#include <time.h>

// Each is added behind the user's own value, after a colon.
static struct {
  const char *name;
  const char *value;
} own[OWN_VARIABLES] = {
    {"LD_PRELOAD", ""},
    // Without this, GCC's address sanitizer refuses to start behind a preloaded library.
    {"ASAN_OPTIONS", "verify_asan_link_order=0"},
    // The parent process, a colon, and the log.
    {"UNSTALE_OBSERVER", ""},
};
enum { PRELOAD, SANITIZER, OBSERVER };

static char **find_entry(char *const *environment, const char *name) {
  size_t length = strlen(name);
  for (char *const *entry = environment; entry && *entry; entry++)
    if (strncmp(*entry, name, length) == 0 && (*entry)[length] == '=') return (char **)entry;
  return NULL;
}

const char *environment_value(const char *name) {
  char **entry = find_entry(environ, name);
  return entry ? *entry + strlen(name) + 1 : NULL;
}

// A job runs in a session of its own, where /dev/tty leads nowhere. So that git and ssh can still ask for a password,
// that path stands for the terminal of whoever waits for the job.
const char *environment_terminal_for(const char *path) {
  const char *terminal = path && strcmp(path, "/dev/tty") == 0 ? environment_value("UNSTALE_TERMINAL") : NULL;
  return terminal ? terminal : path;
}

const char *environment_library(void) { return own[PRELOAD].value; }

// It works in place, since `main` gets the same array as its third argument.
static void remove_own(const char *name, const char *value) {
  char **entry = find_entry(environ, name);
  if (!entry) return;
  char *whole = *entry + strlen(name) + 1;
  size_t before = strlen(whole) - strlen(value);
  if (strlen(whole) < strlen(value) || strcmp(whole + before, value) != 0) return;
  if (before > 0) {
    whole[before - 1] = '\0';
    return;
  }
  for (; *entry; entry++) entry[0] = entry[1];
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

static size_t libraries_logged;

// The loader opens libraries without passing through any hook, so they are logged afterwards.
static int log_library(struct dl_phdr_info *library, size_t size, void *position) {
  (void)size;
  if (++*(size_t *)position <= libraries_logged) return 0;
  libraries_logged++;
  const char *name = library->dlpi_name;
  if (!strchr(name, '/') || strcmp(name, own[PRELOAD].value) == 0) return 0;
  log_path(EVENT_LIBRARY, true, AT_FDCWD, name);
  const char *searched = environment_value("LD_LIBRARY_PATH");
  size_t folder_length = (size_t)(strrchr(name, '/') - name);
  if (searched && memmem(searched, strlen(searched), name, folder_length))
    log_event(EVENT_GET_VARIABLE, 0, "LD_LIBRARY_PATH");
  return 0;
}

// It runs at the exit too, for the libraries that dlopen has added.
__attribute__((destructor)) static void log_new_libraries(void) {
  size_t position = 0;
  if (log_is_open()) dl_iterate_phdr(log_library, &position);
}

static void log_own_program(uint32_t parent, int count, char **arguments) {
  char program[PATH_MAX] = "";
  SYSTEM_CALL(readlinkat, AT_FDCWD, "/proc/self/exe", program, sizeof program - 1);
  log_start(program, parent);
  log_event(EVENT_PID, (uint32_t)getpid(), "");
  log_path(EVENT_FOLDER, true, AT_FDCWD, ".");
  for (int index = 1; log_wants_arguments(program) && index < count; index++)
    log_event(EVENT_ARGUMENT, 0, arguments[index]);
  log_path(EVENT_RUN, true, AT_FDCWD, (const char *)getauxval(AT_EXECFN));
  log_new_libraries();
}

// glibc gives a constructor the program's arguments. Other C libraries give it nothing.
__attribute__((constructor)) static void start(int count, char **arguments) {
#ifndef __GLIBC__
  count = 0;
#endif
  static char setting[PATH_MAX + 16];
  static const char anywhere_in_this_library = 0;
  const char *given = environment_value(own[OBSERVER].name);
  Dl_info library;
  if (!given || !strchr(given, ':') || !dladdr(&anywhere_in_this_library, &library)) return;
  int error = errno;
  own[PRELOAD].value = library.dli_fname;
  own[OBSERVER].value = given;
  for (size_t index = 0; index < OWN_VARIABLES; index++) remove_own(own[index].name, own[index].value);

  uint32_t parent = 0;
  for (; *given != ':'; given++) parent = parent * 10 + (uint32_t)(*given - '0');
  if (log_open(given + 1)) {
    log_own_program(parent, count, arguments);
    watch_exit();
    if (log_wants_sandbox()) sandbox_enter();
    (void)snprintf(setting, sizeof setting, "%u:%s", log_process(), log_file());
    own[OBSERVER].value = setting;
  }
  errno = error;
}

// This does not call the real function, since allocators call getenv while they start, and dlsym may allocate.
HOOK char *getenv(const char *name) {
  // Some programs ask for one variable millions of times in a row.
  static uint64_t previous;
  uint64_t hash = 0;
  for (const char *at = name; *at; at++) hash = hash * 131 + (unsigned char)*at;
  if (__atomic_exchange_n(&previous, hash, __ATOMIC_RELAXED) != hash) log_event(EVENT_GET_VARIABLE, 0, name);
  return (char *)environment_value(name);
}

HOOK char *secure_getenv(const char *name) { return getauxval(AT_SECURE) ? NULL : getenv(name); }

HOOK int setenv(const char *name, const char *value, int replaces) {
  int result = REAL(setenv)(name, value, replaces);
  if (result == 0) log_event(EVENT_SET_VARIABLE, 0, name);
  return result;
}

HOOK int unsetenv(const char *name) {
  int result = REAL(unsetenv)(name);
  if (result == 0) log_event(EVENT_SET_VARIABLE, 0, name);
  return result;
}

HOOK int putenv(char *entry) {
  char name[NAME_MAX];
  (void)snprintf(name, sizeof name, "%.*s", (int)strcspn(entry, "="), entry);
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
