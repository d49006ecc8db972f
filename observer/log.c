// The log, which all observed processes map and append to. An event costs no system call, the events of all
// processes stand in one order, and a process that is killed loses none.

#include "observer.h"

#include <sys/mman.h>
#include <sys/resource.h>
#include <time.h>

#define GROWTH (64UL * 1024)
// A process maps only the windows of the log in which it writes, since a mapping counts against `ulimit -v`.
#define WINDOW (1024UL * 1024)
// A record that starts in a window ends within this many bytes behind it.
#define OVERLAP (64UL * 1024)

// The reader writes this before the first process starts.
struct header {
  uint32_t end;             // Where the next event goes.
  uint32_t file_size;       // How much of the file is known to exist.
  uint32_t capacity;        // How large the file may grow.
  uint32_t is_cut_short;    // Whether an event was lost.
  uint16_t is_sandboxed;    // Whether the processes run in the sandbox of sandbox.c.
  uint16_t has_shadow;      // Whether one of them has written a file there.
  pid_t outermost;          // The first process that has entered it.
  char arguments_of[40];    // The name of the one program whose arguments are logged.
  char progress_file[1024]; // The start of the path of a file whose growth is logged.
  uint32_t undo_run;        // Tells this run's saved files from those of others in the same undo journal.
  char undo_paths[5 * PATH_MAX + 4]; // See undo.c. Each path ends with a NUL, and an empty one ends the list.
};

struct record {
  uint32_t size;
  uint32_t kind;
  uint32_t process; // The place of its start event in the log. A child that does not exec shares it.
  uint32_t number;
  uint64_t time_ns;
  char text[];
};

static struct header *header;
static char *windows[UINT32_MAX / WINDOW + 1];
static char path_of_log[PATH_MAX];
static uint32_t process;
static int progress_descriptor = -1;

static int open_log(void) { return (int)SYSTEM_CALL(openat, AT_FDCWD, path_of_log, O_RDWR | O_CLOEXEC); }

// Two threads may map the same window at once. That only wastes addresses.
static char *map_window(int descriptor, size_t index) {
  void *mapped = mmap(NULL, WINDOW + OVERLAP, PROT_READ | PROT_WRITE, MAP_SHARED, descriptor, (off_t)(index * WINDOW));
  if (mapped == MAP_FAILED) return NULL;
  // Reading ahead would map pages that this process never writes.
  madvise(mapped, WINDOW + OVERLAP, MADV_RANDOM);
  __atomic_store_n(&windows[index], mapped, __ATOMIC_RELAXED);
  return mapped;
}

static struct record *record_at(uint32_t place) {
  char *window = __atomic_load_n(&windows[place / WINDOW], __ATOMIC_RELAXED);
  if (!window) {
    int descriptor = open_log();
    window = map_window(descriptor, place / WINDOW);
    SYSTEM_CALL(close, descriptor);
  }
  return window ? (struct record *)(window + place % WINDOW) : NULL;
}

bool log_open(const char *file) {
  if (strlen(file) >= sizeof path_of_log) return false;
  memcpy(path_of_log, file, strlen(file) + 1);
  int descriptor = open_log();
  if (descriptor < 0) return false;
  header = (struct header *)map_window(descriptor, 0);
  const uint32_t yes = 1;
  if (!header) SYSTEM_CALL(pwrite64, descriptor, &yes, sizeof yes, offsetof(struct header, is_cut_short));
  SYSTEM_CALL(close, descriptor);
  return header != NULL;
}

bool log_is_open(void) { return header != NULL; }

const char *log_file(void) { return path_of_log; }

// When the first process started. Its record is the first.
uint64_t log_start_ns(void) { return ((const struct record *)(header + 1))->time_ns; }

uint32_t log_process(void) { return process; }

// The events that follow are those of a program that has started earlier.
void log_continue(uint32_t earlier) { process = earlier; }

bool log_wants_sandbox(void) { return header->is_sandboxed; }

bool log_has_shadow(void) { return __atomic_load_n(&header->has_shadow, __ATOMIC_RELAXED); }

void log_note_shadow(void) { __atomic_store_n(&header->has_shadow, 1, __ATOMIC_RELAXED); }

pid_t log_outermost(void) {
  if (header->outermost == 0) header->outermost = getpid();
  return header->outermost;
}

bool log_writes_progress(void) { return progress_descriptor >= 0; }

const char *log_undo_paths(void) { return header->undo_paths; }

uint32_t log_undo_run(void) { return header->undo_run; }

bool log_wants_arguments(const char *program) {
  const char *slash = strrchr(program, '/');
  return slash && strcmp(slash + 1, header->arguments_of) == 0;
}

// Appends real zeros. In a sparse file, a full disk would end the observed program with SIGBUS.
static bool grow_to(uint32_t size) {
  static char zeros[GROWTH];
  struct rlimit limit;
  // A write beyond `ulimit -f` would end the program too.
  if (getrlimit(RLIMIT_FSIZE, &limit) != 0 || limit.rlim_cur < (rlim_t)size * 2 + GROWTH) return false;
  int descriptor = (int)SYSTEM_CALL(openat, AT_FDCWD, path_of_log, O_WRONLY | O_APPEND | O_CLOEXEC);
  if (descriptor < 0) return false;
  off_t reached = lseek(descriptor, 0, SEEK_END);
  while (reached < (off_t)size && SYSTEM_CALL(write, descriptor, zeros, sizeof zeros) > 0)
    reached = lseek(descriptor, 0, SEEK_END);
  SYSTEM_CALL(close, descriptor);
  if (reached < (off_t)size) return false;
  __atomic_store_n(&header->file_size, (uint32_t)reached, __ATOMIC_RELAXED);
  return true;
}

// Returns the place of the record, or 0 if there is no room.
static uint32_t append(enum event kind, uint32_t number, const char *folder, const char *text) {
  if (!header || __atomic_load_n(&header->is_cut_short, __ATOMIC_RELAXED)) return 0;
  int error = errno;
  size_t folder_length = strlen(folder);
  size_t text_length = strnlen(text, PATH_MAX);
  uint32_t size = (uint32_t)(sizeof(struct record) + folder_length + text_length + 8) & ~7U;
  uint32_t place = __atomic_fetch_add(&header->end, size, __ATOMIC_RELAXED);
  bool exists = place + size <= __atomic_load_n(&header->file_size, __ATOMIC_RELAXED);
  bool has_room = place + size <= header->capacity && (exists || grow_to(place + size));
  struct record *record = has_room ? record_at(place) : NULL;
  if (!record) {
    __atomic_store_n(&header->is_cut_short, 1, __ATOMIC_RELAXED);
    errno = error;
    return 0;
  }
  __atomic_store_n(&record->size, size, __ATOMIC_RELAXED);
  // The kernel dates files by this same clock.
  struct timespec now;
  clock_gettime(CLOCK_REALTIME_COARSE, &now);
  record->process = kind == EVENT_START ? place : process;
  record->number = number;
  record->time_ns = (uint64_t)now.tv_sec * 1000000000U + (uint64_t)now.tv_nsec;
  memmove(record->text, folder, folder_length);
  memmove(record->text + folder_length, text, text_length);
  // The reader takes a record that has its kind as complete.
  __atomic_store_n(&record->kind, kind, __ATOMIC_RELEASE);
  errno = error;
  return place;
}

void log_start(const char *program, uint32_t parent) { process = append(EVENT_START, parent, "", program); }

void log_event(enum event kind, uint32_t number, const char *text) { append(kind, number, "", text); }

// Like stat, but it passes through no hook. `flags` may be O_NOFOLLOW.
bool status_of(const char *file, int flags, struct stat *status) {
  int descriptor = (int)SYSTEM_CALL(openat, AT_FDCWD, file, O_PATH | O_CLOEXEC | flags);
  if (descriptor < 0) return false;
  bool succeeded = SYSTEM_CALL(fstat, descriptor, status) == 0;
  SYSTEM_CALL(close, descriptor);
  return succeeded;
}

// Writes the path of an open folder, or of the working folder, into PATH_MAX + 1 bytes. It ends with a slash.
bool folder_path(int folder, char *path) {
  long length = 0;
  if (folder == AT_FDCWD) {
    length = SYSTEM_CALL(getcwd, path, PATH_MAX) - 1;
  } else {
    char link[32];
    format(link, sizeof link, "/proc/self/fd/%d", folder);
    length = SYSTEM_CALL(readlinkat, AT_FDCWD, link, path, PATH_MAX - 1);
  }
  if (length <= 0 || path[0] != '/') return false;
  path[length] = '/';
  path[length + 1] = '\0';
  return true;
}

// `start` is empty or ends with a slash.
void log_path_from(enum event kind, bool succeeded, const char *start, const char *path) {
  append(kind, succeeded, start, path);
}

// A path that starts at the working folder, or at the open folder `folder`, is logged as an absolute one.
static void log_relative_path(enum event kind, bool succeeded, int folder, const char *path) {
  char start[PATH_MAX + 1];
  if (folder_path(folder, start)) append(kind, succeeded, start, path);
}

void log_path(enum event kind, bool succeeded, int folder, const char *path) {
  // Compilers drop a plain test for NULL, since the C library declares that its paths are never NULL.
  const char *volatile given = path;
  if (!header || !given || (!succeeded && errno == EFAULT) || path[0] == '\0') return;
  int error = errno;
  if (!succeeded) log_failure(error);
  if (path[0] == '/') append(kind, succeeded, "", path);
  else log_relative_path(kind, succeeded, folder, path);
  errno = error;
}

void log_failure(int error) {
  if (error == ENOSPC || error == EDQUOT || error == EIO || error == ENOMEM || error == EMFILE || error == ENFILE)
    append(EVENT_EXHAUSTED, (uint32_t)error, "", "");
}

// A program may write an account of its work to the progress file. Its growth then tells the reader which part of
// that account each event belongs to.
void log_opened_for_writing(int descriptor, const char *path) {
  if (!header || descriptor < 0) return;
  size_t length = strlen(header->progress_file);
  if (length > 0 && strncmp(path, header->progress_file, length) == 0) {
    progress_descriptor = descriptor;
    append(EVENT_PROGRESS, 0, "", "");
  } else if (descriptor == progress_descriptor) {
    progress_descriptor = -1;
  }
}

void log_written(int descriptor, ssize_t bytes) {
  if (bytes < 0) log_failure(errno);
  else if (descriptor == progress_descriptor) append(EVENT_PROGRESS, (uint32_t)bytes, "", "");
  else if (descriptor == STDERR_FILENO) log_printed();
}

void log_printed(void) {
  static bool has_printed;
  if (!__atomic_exchange_n(&has_printed, true, __ATOMIC_RELAXED)) append(EVENT_PRINTED, 0, "", "");
}
