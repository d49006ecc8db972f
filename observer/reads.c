// Hooks for the calls that open, test or list a path.

#include "observer.h"

#include <dirent.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

// Tells whether the file is opened for writing.
bool log_opening(bool succeeded, int folder, const char *path, int flags) {
  enum event kind = EVENT_READ;
  bool is_new = (flags & O_TRUNC) || ((flags & O_CREAT) && (flags & O_EXCL));
  // A folder may be opened only to start other paths from it. If it is listed, fdopendir follows.
  if (flags & (O_DIRECTORY | O_PATH)) kind = EVENT_TEST;
  else if ((flags & O_ACCMODE) != O_RDONLY) kind = is_new ? EVENT_WRITE : EVENT_AMEND;
  if (kind == EVENT_AMEND && (flags & O_ACCMODE) == O_RDWR) log_path(EVENT_READ, succeeded, folder, path);
  log_path(kind, succeeded, folder, path);
  return kind == EVENT_WRITE || kind == EVENT_AMEND;
}

static void log_open_call(int descriptor, int folder, const char *path, int flags) {
  if (!log_opening(descriptor >= 0, folder, path, flags)) return;
  log_opened_for_writing(descriptor, path);
  if (descriptor >= 0) sandbox_notice_write(path);
}

enum use use_of_flags(int flags) {
  if (flags & O_TRUNC) return flags & O_EXCL ? CHANGES : DISCARDS;
  return (flags & O_ACCMODE) != O_RDONLY || (flags & O_CREAT) ? CHANGES : READS;
}

static int flags_of_mode(const char *mode) {
  int access = strchr(mode, '+') ? O_RDWR : O_WRONLY;
  if (mode[0] == 'r') return access == O_RDWR ? O_RDWR : O_RDONLY;
  return access | (mode[0] == 'w' ? O_TRUNC : O_APPEND);
}

enum event event_of_access(int mode) { return mode & (X_OK | W_OK) ? EVENT_MODE : EVENT_TEST; }

#define HOOK_OPEN(name, folder, parameters, ...)                                                          \
  HOOK int name parameters {                                                                              \
    va_list rest;                                                                                         \
    va_start(rest, flags);                                                                                \
    mode_t mode = (flags & O_CREAT) || (flags & O_TMPFILE) == O_TMPFILE ? va_arg(rest, mode_t) : 0;       \
    va_end(rest);                                                                                         \
    DECLARE_SPARE_PATHS;                                                                                  \
    undo_note_open(folder, path, flags);                                                                  \
    int descriptor = REAL(name)(__VA_ARGS__, mode);                                                       \
    log_open_call(descriptor, folder, path, flags);                                                       \
    return descriptor;                                                                                    \
  }
#define LOG_OPEN(folder) log_open_call(result, folder, path, flags)
#define SAVE_STREAM undo_note_open(AT_FDCWD, path, flags_of_mode(mode))
#define LOG_STREAM log_open_call(result ? fileno(result) : -1, AT_FDCWD, path, flags_of_mode(mode))
#define LOG_STAT(folder) log_path(EVENT_STAT, result == 0, folder, path)
#define LOG_ACCESS(folder) log_path(event_of_access(mode), result == 0, folder, path)
// readlink fails with EINVAL for a path that exists and is no link.
#define LOG_READLINK(folder) log_path(EVENT_LINK, result >= 0 || errno == EINVAL, folder, path)
#define LOG_REALPATH log_path(EVENT_LINK, result != NULL, AT_FDCWD, path)
#define LOG_SCANDIR(folder) log_path(EVENT_LIST, result >= 0, folder, path)

// One line for each function: its result, its name, what it logs, its parameters, and the arguments for the real one.
HOOK_OPEN(open, AT_FDCWD, (const char *path, int flags, ...), PATH(use_of_flags(flags), AT_FDCWD), flags)
HOOK_OPEN(openat, folder, (int folder, const char *path, int flags, ...), folder, PATH(use_of_flags(flags), folder), flags)
WRAP_CHANGE(FILE *, fopen, SAVE_STREAM, LOG_STREAM, (const char *path, const char *mode), PATH(use_of_flags(flags_of_mode(mode)), AT_FDCWD), mode)
WRAP_CHANGE(FILE *, freopen, SAVE_STREAM, LOG_STREAM, (const char *path, const char *mode, FILE *stream), PATH(use_of_flags(flags_of_mode(mode)), AT_FDCWD), mode, stream)
WRAP(int, stat, LOG_STAT(AT_FDCWD), (const char *path, struct stat *status), PATH(READS, AT_FDCWD), status)
WRAP(int, lstat, LOG_STAT(AT_FDCWD), (const char *path, struct stat *status), PATH(READS, AT_FDCWD), status)
WRAP(int, fstatat, LOG_STAT(folder), (int folder, const char *path, struct stat *status, int flags), folder, PATH(READS, folder), status, flags)
WRAP(int, access, LOG_ACCESS(AT_FDCWD), (const char *path, int mode), PATH(READS, AT_FDCWD), mode)
WRAP(int, eaccess, LOG_ACCESS(AT_FDCWD), (const char *path, int mode), PATH(READS, AT_FDCWD), mode)
WRAP(int, euidaccess, LOG_ACCESS(AT_FDCWD), (const char *path, int mode), PATH(READS, AT_FDCWD), mode)
WRAP(int, faccessat, LOG_ACCESS(folder), (int folder, const char *path, int mode, int flags), folder, PATH(READS, folder), mode, flags)
WRAP(int, chdir, log_path(EVENT_TEST, result == 0, AT_FDCWD, result == 0 ? "." : path), (const char *path), PATH(READS, AT_FDCWD))
WRAP(ssize_t, readlink, LOG_READLINK(AT_FDCWD), (const char *path, char *text, size_t size), PATH(READS, AT_FDCWD), text, size)
WRAP(ssize_t, readlinkat, LOG_READLINK(folder), (int folder, const char *path, char *text, size_t size), folder, PATH(READS, folder), text, size)
WRAP(DIR *, opendir, log_path(EVENT_LIST, result != NULL, AT_FDCWD, path), (const char *path), PATH(READS, AT_FDCWD))
WRAP(DIR *, fdopendir, log_path(EVENT_LIST, result != NULL, folder, "."), (int folder), folder)
WRAP(int, scandir, LOG_SCANDIR(AT_FDCWD), (const char *path, struct dirent ***entries, int (*keeps)(const struct dirent *), int (*order)(const struct dirent **, const struct dirent **)), PATH(READS, AT_FDCWD), entries, keeps, order)

#ifndef __GLIBC__
WRAP(char *, realpath, LOG_REALPATH, (const char *path, char *real), PATH(READS, AT_FDCWD), real)
#else
// glibc has second names for large files, for _FORTIFY_SOURCE, and for programs that were linked before 2.33.
HOOK_OPEN(open64, AT_FDCWD, (const char *path, int flags, ...), PATH(use_of_flags(flags), AT_FDCWD), flags)
HOOK_OPEN(openat64, folder, (int folder, const char *path, int flags, ...), folder, PATH(use_of_flags(flags), folder), flags)
WRAP_CHANGE(int, __open_2, undo_note_open(AT_FDCWD, path, flags), LOG_OPEN(AT_FDCWD), (const char *path, int flags), PATH(use_of_flags(flags), AT_FDCWD), flags)
WRAP_CHANGE(int, __open64_2, undo_note_open(AT_FDCWD, path, flags), LOG_OPEN(AT_FDCWD), (const char *path, int flags), PATH(use_of_flags(flags), AT_FDCWD), flags)
WRAP_CHANGE(int, __openat_2, undo_note_open(folder, path, flags), LOG_OPEN(folder), (int folder, const char *path, int flags), folder, PATH(use_of_flags(flags), folder), flags)
WRAP_CHANGE(int, __openat64_2, undo_note_open(folder, path, flags), LOG_OPEN(folder), (int folder, const char *path, int flags), folder, PATH(use_of_flags(flags), folder), flags)
WRAP_CHANGE(FILE *, fopen64, SAVE_STREAM, LOG_STREAM, (const char *path, const char *mode), PATH(use_of_flags(flags_of_mode(mode)), AT_FDCWD), mode)
WRAP_CHANGE(FILE *, freopen64, SAVE_STREAM, LOG_STREAM, (const char *path, const char *mode, FILE *stream), PATH(use_of_flags(flags_of_mode(mode)), AT_FDCWD), mode, stream)
WRAP(int, stat64, LOG_STAT(AT_FDCWD), (const char *path, struct stat64 *status), PATH(READS, AT_FDCWD), status)
WRAP(int, lstat64, LOG_STAT(AT_FDCWD), (const char *path, struct stat64 *status), PATH(READS, AT_FDCWD), status)
WRAP(int, fstatat64, LOG_STAT(folder), (int folder, const char *path, struct stat64 *status, int flags), folder, PATH(READS, folder), status, flags)
WRAP(int, statx, LOG_STAT(folder), (int folder, const char *path, int flags, unsigned mask, struct statx *status), folder, PATH(READS, folder), flags, mask, status)
WRAP(int, __xstat, LOG_STAT(AT_FDCWD), (int version, const char *path, struct stat *status), version, PATH(READS, AT_FDCWD), status)
WRAP(int, __lxstat, LOG_STAT(AT_FDCWD), (int version, const char *path, struct stat *status), version, PATH(READS, AT_FDCWD), status)
WRAP(int, __xstat64, LOG_STAT(AT_FDCWD), (int version, const char *path, struct stat64 *status), version, PATH(READS, AT_FDCWD), status)
WRAP(int, __lxstat64, LOG_STAT(AT_FDCWD), (int version, const char *path, struct stat64 *status), version, PATH(READS, AT_FDCWD), status)
WRAP(int, __fxstatat, LOG_STAT(folder), (int version, int folder, const char *path, struct stat *status, int flags), version, folder, PATH(READS, folder), status, flags)
WRAP(int, __fxstatat64, LOG_STAT(folder), (int version, int folder, const char *path, struct stat64 *status, int flags), version, folder, PATH(READS, folder), status, flags)
WRAP(ssize_t, __readlink_chk, LOG_READLINK(AT_FDCWD), (const char *path, char *text, size_t size, size_t room), PATH(READS, AT_FDCWD), text, size, room)
WRAP(ssize_t, __readlinkat_chk, LOG_READLINK(folder), (int folder, const char *path, char *text, size_t size, size_t room), folder, PATH(READS, folder), text, size, room)
WRAP(char *, __realpath_chk, LOG_REALPATH, (const char *path, char *real, size_t room), PATH(READS, AT_FDCWD), real, room)
WRAP(char *, canonicalize_file_name, LOG_REALPATH, (const char *path), PATH(READS, AT_FDCWD))
WRAP(int, scandir64, LOG_SCANDIR(AT_FDCWD), (const char *path, struct dirent64 ***entries, int (*keeps)(const struct dirent64 *), int (*order)(const struct dirent64 **, const struct dirent64 **)), PATH(READS, AT_FDCWD), entries, keeps, order)
WRAP(int, scandirat, LOG_SCANDIR(folder), (int folder, const char *path, struct dirent ***entries, int (*keeps)(const struct dirent *), int (*order)(const struct dirent **, const struct dirent **)), folder, PATH(READS, folder), entries, keeps, order)
WRAP(int, scandirat64, LOG_SCANDIR(folder), (int folder, const char *path, struct dirent64 ***entries, int (*keeps)(const struct dirent64 *), int (*order)(const struct dirent64 **, const struct dirent64 **)), folder, PATH(READS, folder), entries, keeps, order)
WRAP(ssize_t, getdents64, log_path(EVENT_LIST, result >= 0, folder, "."), (int folder, void *entries, size_t size), folder, entries, size)

// Before glibc 2.36, dlsym finds the oldest version of realpath, which refuses to allocate the result.
HOOK char *realpath(const char *path, char *real) {
  if (!real) return canonicalize_file_name(path);
  DECLARE_SPARE_PATHS;
  char *result = REAL(realpath)(PATH(READS, AT_FDCWD), real);
  LOG_REALPATH;
  return result;
}
#endif
