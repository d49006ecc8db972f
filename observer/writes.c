// Hooks for the calls that make, move or remove a path, and for writes that fail. Opening a file is in reads.c.

#include "observer.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <sys/uio.h>
#include <utime.h>

void log_rename(bool succeeded, int from_folder, const char *from, int folder, const char *path) {
  log_path(EVENT_WRITE, succeeded, from_folder, from);
  log_path(EVENT_WRITE, succeeded, folder, path);
}

// A hard link gives a file's content a second name, as a copy does.
void log_link(bool succeeded, int from_folder, const char *from, int folder, const char *path) {
  if (succeeded) log_path(EVENT_READ, true, from_folder, from);
  log_path(EVENT_WRITE, succeeded, folder, path);
}

#define SAVE(change, folder) undo_note(CHANGE_##change, folder, path)
#define LOG_WRITE(folder) log_path(EVENT_WRITE, result >= 0, folder, path)
// A change of mode, owner or time moves the ctime, which would otherwise look like an edit by somebody else.
#define LOG_AMEND(folder) log_path(EVENT_AMEND, result == 0, folder, path)
#define LOG_FAILURE_IF(failed) log_failure((failed) ? errno : 0)

#define HOOK_TEMPORARY(name, parameters, ...)                                                             \
  HOOK int name parameters {                                                                              \
    DECLARE_SPARE_PATHS;                                                                                  \
    char *pattern = (char *)PATH(DISCARDS, AT_FDCWD);                                                     \
    int result = REAL(name)(__VA_ARGS__);                                                                 \
    sandbox_return_name(path, pattern);                                                                   \
    if (result >= 0) SAVE(CREATED, AT_FDCWD);                                                             \
    LOG_WRITE(AT_FDCWD);                                                                                  \
    return result;                                                                                        \
  }

// In a sandbox no link is made, since a write through it would reach a real file.
#define HOOK_SYMLINK(name, folder, parameters, ...)                                                       \
  HOOK int name parameters {                                                                              \
    SAVE(CREATE, folder);                                                                                 \
    int result = sandbox_is_active() ? 0 : REAL(name)(__VA_ARGS__);                                       \
    LOG_WRITE(folder);                                                                                    \
    return result;                                                                                        \
  }

HOOK char *mkdtemp(char *path) {
  DECLARE_SPARE_PATHS;
  char *pattern = (char *)PATH(DISCARDS, AT_FDCWD);
  bool is_made = REAL(mkdtemp)(pattern) != NULL;
  sandbox_return_name(path, pattern);
  if (is_made) SAVE(CREATED, AT_FDCWD);
  log_path(EVENT_WRITE, is_made, AT_FDCWD, path);
  return is_made ? path : NULL;
}

// One line for each function: its result, its name, what it saves and logs, its parameters, and the arguments for the real one.
WRAP_CHANGE(int, creat, SAVE(WRITE, AT_FDCWD), LOG_WRITE(AT_FDCWD), (const char *path, mode_t mode), PATH(DISCARDS, AT_FDCWD), mode)
WRAP_CHANGE(int, mkdir, SAVE(CREATE, AT_FDCWD), LOG_WRITE(AT_FDCWD), (const char *path, mode_t mode), PATH(CHANGES, AT_FDCWD), mode)
WRAP_CHANGE(int, mkdirat, SAVE(CREATE, folder), LOG_WRITE(folder), (int folder, const char *path, mode_t mode), folder, PATH(CHANGES, folder), mode)
WRAP(int, rmdir, LOG_WRITE(AT_FDCWD), (const char *path), PATH(DISCARDS, AT_FDCWD))
WRAP_CHANGE(int, remove, SAVE(REMOVE, AT_FDCWD), LOG_WRITE(AT_FDCWD), (const char *path), PATH(DISCARDS, AT_FDCWD))
WRAP_CHANGE(int, unlink, SAVE(REMOVE, AT_FDCWD), LOG_WRITE(AT_FDCWD), (const char *path), PATH(DISCARDS, AT_FDCWD))
WRAP_CHANGE(int, unlinkat, SAVE(REMOVE, folder), LOG_WRITE(folder), (int folder, const char *path, int flags), folder, PATH(DISCARDS, folder), flags)
HOOK_SYMLINK(symlink, AT_FDCWD, (const char *text, const char *path), text, path)
HOOK_SYMLINK(symlinkat, folder, (const char *text, int folder, const char *path), text, folder, path)
WRAP_CHANGE(int, link, SAVE(CREATE, AT_FDCWD), log_link(result == 0, AT_FDCWD, from, AT_FDCWD, path), (const char *from, const char *path), FROM(AT_FDCWD), PATH(CHANGES, AT_FDCWD))
WRAP_CHANGE(int, linkat, SAVE(CREATE, folder), log_link(result == 0, from_folder, from, folder, path), (int from_folder, const char *from, int folder, const char *path, int flags), from_folder, FROM(from_folder), folder, PATH(CHANGES, folder), flags)
WRAP_CHANGE(int, rename, undo_note_rename(AT_FDCWD, from, AT_FDCWD, path), log_rename(result == 0, AT_FDCWD, from, AT_FDCWD, path), (const char *from, const char *path), FROM(AT_FDCWD), PATH(CHANGES, AT_FDCWD))
WRAP_CHANGE(int, renameat, undo_note_rename(from_folder, from, folder, path), log_rename(result == 0, from_folder, from, folder, path), (int from_folder, const char *from, int folder, const char *path), from_folder, FROM(from_folder), folder, PATH(CHANGES, folder))
HOOK_TEMPORARY(mkstemp, (char *path), pattern)
HOOK_TEMPORARY(mkstemps, (char *path, int suffix), pattern, suffix)
HOOK_TEMPORARY(mkostemp, (char *path, int flags), pattern, flags)
HOOK_TEMPORARY(mkostemps, (char *path, int suffix, int flags), pattern, suffix, flags)
WRAP(int, chmod, LOG_AMEND(AT_FDCWD), (const char *path, mode_t mode), PATH(CHANGES, AT_FDCWD), mode)
WRAP(int, fchmodat, LOG_AMEND(folder), (int folder, const char *path, mode_t mode, int flags), folder, PATH(CHANGES, folder), mode, flags)
WRAP_CHANGE(int, utimensat, SAVE(DATE, folder), LOG_AMEND(folder), (int folder, const char *path, const struct timespec times[2], int flags), folder, PATH(CHANGES, folder), times, flags)
WRAP(int, utime, LOG_AMEND(AT_FDCWD), (const char *path, const struct utimbuf *times), PATH(CHANGES, AT_FDCWD), times)
WRAP(int, utimes, LOG_AMEND(AT_FDCWD), (const char *path, const struct timeval times[2]), PATH(CHANGES, AT_FDCWD), times)
WRAP(int, chown, LOG_AMEND(AT_FDCWD), (const char *path, uid_t user, gid_t group), PATH(CHANGES, AT_FDCWD), user, group)
WRAP(int, lchown, LOG_AMEND(AT_FDCWD), (const char *path, uid_t user, gid_t group), PATH(CHANGES, AT_FDCWD), user, group)
WRAP(int, fchownat, LOG_AMEND(folder), (int folder, const char *path, uid_t user, gid_t group, int flags), folder, PATH(CHANGES, folder), user, group, flags)
WRAP_CHANGE(int, truncate, SAVE(WRITE, AT_FDCWD), LOG_AMEND(AT_FDCWD), (const char *path, off_t size), PATH(CHANGES, AT_FDCWD), size)
WRAP(int, mkfifo, LOG_WRITE(AT_FDCWD), (const char *path, mode_t mode), PATH(CHANGES, AT_FDCWD), mode)

WRAP(ssize_t, write, log_written(descriptor, result), (int descriptor, const void *bytes, size_t size), descriptor, bytes, size)
WRAP(ssize_t, writev, log_written(descriptor, result), (int descriptor, const struct iovec *parts, int count), descriptor, parts, count)
WRAP(int, posix_fallocate, log_failure(result), (int descriptor, off_t start, off_t size), descriptor, start, size)
// A stream writes inside the C library, so its failure shows only in the result of one of these.
WRAP(size_t, fwrite, LOG_FAILURE_IF(result < count), (const void *items, size_t size, size_t count, FILE *stream), items, size, count, stream)
WRAP(int, fflush, LOG_FAILURE_IF(result != 0), (FILE *stream), stream)
WRAP(int, fseek, LOG_FAILURE_IF(result != 0), (FILE *stream, long place, int from), stream, place, from)
WRAP(int, fseeko, LOG_FAILURE_IF(result != 0), (FILE *stream, off_t place, int from), stream, place, from)
WRAP(int, fclose, LOG_FAILURE_IF(result != 0), (FILE *stream), stream)

#ifdef __GLIBC__
WRAP_CHANGE(int, creat64, SAVE(WRITE, AT_FDCWD), LOG_WRITE(AT_FDCWD), (const char *path, mode_t mode), PATH(DISCARDS, AT_FDCWD), mode)
WRAP_CHANGE(int, renameat2, undo_note_rename(from_folder, from, folder, path), log_rename(result == 0, from_folder, from, folder, path), (int from_folder, const char *from, int folder, const char *path, unsigned flags), from_folder, FROM(from_folder), folder, PATH(CHANGES, folder), flags)
HOOK_TEMPORARY(mkstemp64, (char *path), pattern)
HOOK_TEMPORARY(mkstemps64, (char *path, int suffix), pattern, suffix)
HOOK_TEMPORARY(mkostemp64, (char *path, int flags), pattern, flags)
HOOK_TEMPORARY(mkostemps64, (char *path, int suffix, int flags), pattern, suffix, flags)
WRAP_CHANGE(int, truncate64, SAVE(WRITE, AT_FDCWD), LOG_AMEND(AT_FDCWD), (const char *path, off64_t size), PATH(CHANGES, AT_FDCWD), size)
WRAP(int, fseeko64, LOG_FAILURE_IF(result != 0), (FILE *stream, off64_t place, int from), stream, place, from)
#endif
