// Hooks for the calls that make, move or remove a path, and for writes that fail. Opening a file is in reads.c.

#include "observer.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/uio.h>

static void log_rename(int result, int from_folder, const char *from, int folder, const char *path) {
  log_path(EVENT_WRITE, result == 0, from_folder, from);
  log_path(EVENT_WRITE, result == 0, folder, path);
}

// A hard link gives a file's content a second name, as a copy does.
static void log_link(int result, int from_folder, const char *from, int folder, const char *path) {
  if (result == 0) log_path(EVENT_READ, true, from_folder, from);
  log_path(EVENT_WRITE, result == 0, folder, path);
}

#define LOG_WRITE(folder) log_path(EVENT_WRITE, result >= 0, folder, path)
// A change of mode or time moves the ctime, which would otherwise look like an edit by somebody else.
#define LOG_AMEND(folder) log_path(EVENT_AMEND, result == 0, folder, path)
#define LOG_FAILURE_IF(failed) log_failure((failed) ? errno : 0)

// One line for each function: its result, its name, what it logs, its parameters, and their names.
WRAP(int, creat, LOG_WRITE(AT_FDCWD), (const char *path, mode_t mode), path, mode)
WRAP(int, mkdir, LOG_WRITE(AT_FDCWD), (const char *path, mode_t mode), path, mode)
WRAP(int, mkdirat, LOG_WRITE(folder), (int folder, const char *path, mode_t mode), folder, path, mode)
WRAP(int, rmdir, LOG_WRITE(AT_FDCWD), (const char *path), path)
WRAP(int, remove, LOG_WRITE(AT_FDCWD), (const char *path), path)
WRAP(int, unlink, LOG_WRITE(AT_FDCWD), (const char *path), path)
WRAP(int, unlinkat, LOG_WRITE(folder), (int folder, const char *path, int flags), folder, path, flags)
WRAP(int, symlink, LOG_WRITE(AT_FDCWD), (const char *text, const char *path), text, path)
WRAP(int, symlinkat, LOG_WRITE(folder), (const char *text, int folder, const char *path), text, folder, path)
WRAP(int, link, log_link(result, AT_FDCWD, from, AT_FDCWD, path), (const char *from, const char *path), from, path)
WRAP(int, linkat, log_link(result, from_folder, from, folder, path), (int from_folder, const char *from, int folder, const char *path, int flags), from_folder, from, folder, path, flags)
WRAP(int, rename, log_rename(result, AT_FDCWD, from, AT_FDCWD, path), (const char *from, const char *path), from, path)
WRAP(int, renameat, log_rename(result, from_folder, from, folder, path), (int from_folder, const char *from, int folder, const char *path), from_folder, from, folder, path)
WRAP(int, mkstemp, LOG_WRITE(AT_FDCWD), (char *path), path)
WRAP(int, mkstemps, LOG_WRITE(AT_FDCWD), (char *path, int suffix), path, suffix)
WRAP(int, mkostemp, LOG_WRITE(AT_FDCWD), (char *path, int flags), path, flags)
WRAP(char *, mkdtemp, log_path(EVENT_WRITE, result != NULL, AT_FDCWD, path), (char *path), path)
WRAP(int, chmod, LOG_AMEND(AT_FDCWD), (const char *path, mode_t mode), path, mode)
WRAP(int, fchmodat, LOG_AMEND(folder), (int folder, const char *path, mode_t mode, int flags), folder, path, mode, flags)
WRAP(int, utimensat, LOG_AMEND(folder), (int folder, const char *path, const struct timespec times[2], int flags), folder, path, times, flags)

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
WRAP(int, creat64, LOG_WRITE(AT_FDCWD), (const char *path, mode_t mode), path, mode)
WRAP(int, renameat2, log_rename(result, from_folder, from, folder, path), (int from_folder, const char *from, int folder, const char *path, unsigned flags), from_folder, from, folder, path, flags)
WRAP(int, mkstemp64, LOG_WRITE(AT_FDCWD), (char *path), path)
WRAP(int, mkstemps64, LOG_WRITE(AT_FDCWD), (char *path, int suffix), path, suffix)
WRAP(int, mkostemp64, LOG_WRITE(AT_FDCWD), (char *path, int flags), path, flags)
WRAP(int, fseeko64, LOG_FAILURE_IF(result != 0), (FILE *stream, off64_t place, int from), stream, place, from)
#endif
