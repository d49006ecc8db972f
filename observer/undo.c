// Saves each file in the undo journal just before a program changes it, if the reader has named a journal.
// src/observe/undo-journal.ts describes the journal and reads it.

#include "observer.h"

#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/uio.h>

// A larger file is an archive, a database or a log, and copying it would stall the program.
#define LARGEST_COPIED (64L * 1024 * 1024)
#define NAME_SIZE 64

// The first of the journal's paths is its own folder. Those that follow are the folders that it covers.
static bool is_covered(const char *file) {
  const char *folder = log_undo_paths();
  // Most writes are those of compile checks, and all that lies there is CMake's own.
  if (strstr(file, "/CMakeFiles/")) return false;
  if (log_writes_progress()) return true;
  for (folder += strlen(folder) + 1; *folder; folder += strlen(folder) + 1)
    if (strncmp(file, folder, strlen(folder)) == 0) return true;
  return false;
}

// Returns the open folder of the journal and the absolute path in `file`, or -1 if the path is not covered.
static int open_journal(char *file, int folder, const char *path) {
  // Compilers drop a plain test for NULL, since the C library declares that its paths are never NULL.
  const char *volatile given = path;
  if (!log_is_open() || log_undo_paths()[0] == '\0' || !given) return -1;
  // The kernel refuses a bad address, where reading the path here would end the program.
  if (SYSTEM_CALL(faccessat, folder, path, F_OK) != 0 && errno == EFAULT) return -1;
  file[0] = '\0';
  if (path[0] != '/' && !folder_path(folder, file)) return -1;
  size_t length = strlen(file);
  if (length + strlen(path) >= PATH_MAX) return -1;
  memcpy(file + length, path, strlen(path) + 1);
  if (!is_covered(file)) return -1;
  return (int)SYSTEM_CALL(openat, AT_FDCWD, log_undo_paths(), O_PATH | O_DIRECTORY | O_CLOEXEC);
}

// A write beyond `ulimit -f` would end the program.
static bool may_grow_to(off_t size) {
  struct rlimit limit;
  return getrlimit(RLIMIT_FSIZE, &limit) == 0 && limit.rlim_cur > (rlim_t)size;
}

// One write, so that the entries of several processes do not mix.
static void add_entry(int journal, const char *kind, const char *file, const char *detail) {
  const char *program = log_writes_progress() ? "cmake" : program_invocation_short_name;
  const char *fields[] = {kind, program, file, detail};
  struct iovec parts[4];
  for (size_t index = 0; index < 4; index++)
    parts[index] = (struct iovec){(void *)fields[index], strlen(fields[index]) + 1};
  int index = (int)SYSTEM_CALL(openat, journal, "index", O_WRONLY | O_APPEND | O_CLOEXEC);
  if (index < 0) return;
  if (may_grow_to(lseek(index, 0, SEEK_END) + (off_t)3 * PATH_MAX)) SYSTEM_CALL(writev, index, parts, 4);
  SYSTEM_CALL(close, index);
}

// The name is the same for every change of one file in one run, so only the first change saves it.
static void name_for(char *name, const char *kind, const struct stat *status) {
  format(name, NAME_SIZE, "%u-%s-%jx-%jx", log_undo_run(), kind, (uintmax_t)status->st_dev, (uintmax_t)status->st_ino);
}

static void save_copy(int journal, const char *file, const struct stat *status) {
  if (!S_ISREG(status->st_mode) || status->st_size > LARGEST_COPIED || !may_grow_to(status->st_size)) return;
  char name[NAME_SIZE];
  name_for(name, "copied", status);
  int copy = (int)SYSTEM_CALL(openat, journal, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
  if (copy < 0) return;
  int original = (int)SYSTEM_CALL(openat, AT_FDCWD, file, O_RDONLY | O_CLOEXEC);
  bool is_whole = SYSTEM_CALL(sendfile, copy, original, NULL, status->st_size) == status->st_size;
  const struct timespec times[] = {status->st_atim, status->st_mtim};
  fchmod(copy, status->st_mode & 0777);
  futimens(copy, times);
  SYSTEM_CALL(close, original);
  SYSTEM_CALL(close, copy);
  if (is_whole) add_entry(journal, "copied", file, name);
}

static bool copy_symlink(int journal, const char *file, const char *name) {
  char text[PATH_MAX + 1];
  ssize_t length = SYSTEM_CALL(readlinkat, AT_FDCWD, file, text, PATH_MAX);
  if (length < 0) return false;
  text[length] = '\0';
  return SYSTEM_CALL(symlinkat, text, journal, name) == 0 || errno == EEXIST;
}

// A file that loses its name keeps its content, so a hard link saves it. That fails across file systems.
static void save_link(int journal, const char *file, const struct stat *status) {
  char name[NAME_SIZE];
  name_for(name, "linked", status);
  if (SYSTEM_CALL(linkat, AT_FDCWD, file, journal, name, 0) == 0 || errno == EEXIST || copy_symlink(journal, file, name))
    add_entry(journal, "linked", file, name);
  else save_copy(journal, file, status);
}

void undo_note(enum change change, int folder, const char *path) {
  int error = errno;
  char file[PATH_MAX + 1];
  int journal = open_journal(file, folder, path);
  if (journal >= 0) {
    struct stat status;
    bool is_in_place = change == CHANGE_WRITE || change == CHANGE_DATE;
    bool exists = status_of(file, O_NOFOLLOW, &status);
    bool is_new = change == CHANGE_CREATED || (!exists && errno == ENOENT);
    if (is_new) {
      if (change != CHANGE_REMOVE && change != CHANGE_DATE) add_entry(journal, "created", file, "");
    } else if (is_in_place) {
      if (status_of(file, 0, &status)) save_copy(journal, file, &status);
    } else if (exists && change != CHANGE_CREATE && !S_ISDIR(status.st_mode)) {
      save_link(journal, file, &status);
    }
    SYSTEM_CALL(close, journal);
  }
  errno = error;
}

static void note_moved_folder(int from_folder, const char *from, int folder, const char *path) {
  char source[PATH_MAX + 1];
  char destination[PATH_MAX + 1];
  struct stat status;
  int journal = open_journal(source, from_folder, from);
  if (journal < 0) return;
  if (status_of(source, O_NOFOLLOW, &status) && S_ISDIR(status.st_mode)) {
    int again = open_journal(destination, folder, path);
    if (again >= 0) {
      add_entry(journal, "moved", source, destination);
      SYSTEM_CALL(close, again);
    }
  }
  SYSTEM_CALL(close, journal);
}

static bool is_during_run(struct timespec time) {
  return (uint64_t)time.tv_sec * 1000000000U + (uint64_t)time.tv_nsec > log_start_ns();
}

// A file that this run has written has its entry already. Most such files are renamed to their final name, and a
// hard link in the journal would move their ctime when it goes, as an edit does.
static bool was_written_by_run(int folder, const char *path) {
  char file[PATH_MAX + 1];
  struct stat status;
  int journal = open_journal(file, folder, path);
  if (journal < 0) return false;
  SYSTEM_CALL(close, journal);
  return status_of(file, O_NOFOLLOW, &status) && is_during_run(status.st_mtim) && is_during_run(status.st_ctim);
}

void undo_note_rename(int from_folder, const char *from, int folder, const char *path) {
  int error = errno;
  undo_note(CHANGE_REPLACE, folder, path);
  if (!was_written_by_run(from_folder, from)) undo_note(CHANGE_REMOVE, from_folder, from);
  note_moved_folder(from_folder, from, folder, path);
  errno = error;
}

void undo_note_open(int folder, const char *path, int flags) {
  if ((flags & O_ACCMODE) == O_RDONLY || (flags & (O_DIRECTORY | O_PATH))) return;
  undo_note(flags & O_EXCL ? CHANGE_CREATE : CHANGE_WRITE, folder, path);
}
