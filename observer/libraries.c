// The shared libraries of a program. The loader opens them without passing through any hook, so they are logged
// afterwards: at the start, before one is closed, and before the program ends or replaces itself.

#include "observer.h"

#include <link.h>

static size_t libraries_logged;
// The process that has called dlopen since the libraries were logged, or 0.
static pid_t opener;

static void log_if_present(const char *file) {
  log_path(EVENT_LIBRARY, SYSTEM_CALL(faccessat, AT_FDCWD, file, F_OK) == 0, AT_FDCWD, file);
}

// The loader tries the folders of LD_LIBRARY_PATH in turn, so a library that appears in an earlier one takes over.
// Tells whether one of them has the library.
static bool log_search(const char *name) {
  for (const char *folder = environment_value("LD_LIBRARY_PATH"); folder && *folder;) {
    char file[PATH_MAX];
    size_t length = strcspn(folder, ":");
    format(file, sizeof file, "%.*s%s%s", (int)length, folder, length > 0 ? "/" : "", name);
    bool exists = SYSTEM_CALL(faccessat, AT_FDCWD, file, F_OK) == 0;
    log_path(EVENT_LIBRARY, exists, AT_FDCWD, file);
    if (exists) return true;
    folder += length + (folder[length] == ':');
  }
  return false;
}

static int log_library(struct dl_phdr_info *library, size_t size, void *position) {
  (void)size;
  if (++*(size_t *)position <= libraries_logged) return 0;
  libraries_logged++;
  const char *file = library->dlpi_name;
  if (!strchr(file, '/') || strcmp(file, environment_library()) == 0) return 0;
  // The program may have left the folder from which a relative path started.
  if (file[0] == '/') log_path(EVENT_LIBRARY, true, AT_FDCWD, file);
  else log_if_present(file);
  if (log_search(strrchr(file, '/') + 1)) log_event(EVENT_GET_VARIABLE, 0, "LD_LIBRARY_PATH");
  return 0;
}

__attribute__((destructor)) void log_new_libraries(void) {
  int error = errno;
  size_t position = 0;
  if (log_is_open()) REAL(dl_iterate_phdr)(log_library, &position);
  errno = error;
}

// The list of libraries has a lock. After a fork, a thread that no longer exists may hold it.
void log_opened_libraries(void) {
  if (opener != 0 && opener == getpid()) log_new_libraries();
}

HOOK int dlclose(void *library) {
  log_new_libraries();
  int result = REAL(dlclose)(library);
  // The remaining libraries may have moved up in the list.
  libraries_logged = 0;
  return result;
}

// dlopen searches the RUNPATH of its caller, which it finds by the return address. So the hook must end in a jump,
// which compilers produce for these machines.
#if defined(__x86_64__) || defined(__aarch64__)
__attribute__((noinline)) static void prepare_to_open(const char *name) {
  int error = errno;
  start_observing();
  find_all_real();
  opener = getpid();
  // The loader expands $ORIGIN and its like. Such a library is logged once it is open.
  if (log_is_open() && name && name[0] != '\0' && !strchr(name, '$')) {
    if (strchr(name, '/')) log_if_present(name);
    else log_search(name);
  }
  errno = error;
}

HOOK void *dlopen(const char *name, int flags) {
  prepare_to_open(name);
  return REAL(dlopen)(name, flags);
}
#endif
