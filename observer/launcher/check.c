// Runs the tests of a fast check. src/observe/path-tests.ts says what each kind means.

#include "launcher.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

static double milliseconds(struct timespec time) { return (double)time.tv_sec * 1e3 + (double)time.tv_nsec / 1e6; }

// Node gives these four as doubles, which we compute in the same way.
static bool has_stat_key(const char *path, char *key) {
  struct stat status;
  if (stat(path, &status) != 0) return false;
  const double parts[] = {(double)status.st_ino, (double)status.st_size, milliseconds(status.st_mtim),
                          milliseconds(status.st_ctim)};
  for (size_t index = 0; index < 4; index++, key++)
    if (strtod(key, &key) != parts[index]) return false;
  return true;
}

static bool has_type(const char *path, const char *type) {
  struct stat status;
  if (stat(path, &status) != 0) return type[0] == '\0';
  return strcmp(type, S_ISDIR(status.st_mode) ? "folder" : "file") == 0;
}

static bool has_digest(const struct settings *settings, const char *name, const char *digest) {
  const char *value = getenv(name);
  if (!value) return digest[0] == '\0';
  return strcmp(digest_of_variable(settings->key, format("%s=%s", name, value)).text, digest) == 0;
}

static bool has_inode(const char *path, const char *inode) {
  struct stat status;
  return stat(path, &status) == 0 && strtod(inode, NULL) == (double)status.st_ino;
}

// Only the daemon can skip the commands of a file that was merely touched. If it is gone, the gate must ask, which starts it.
static bool is_left_to_build_tool(const struct settings *settings, const char *path, char *expected) {
  static bool has_daemon;
  struct stat status;
  double built = strtod(expected, &expected);
  if (has_stat_key(path, expected + 1)) return true;
  if (!settings || stat(path, &status) != 0 || !S_ISREG(status.st_mode) || milliseconds(status.st_mtim) <= built)
    return false;
  if (!has_daemon) has_daemon = announce_build(settings);
  return has_daemon;
}

static bool holds(const struct settings *settings, char *test, const char *name) {
  static bool is_folder_unchanged;
  char *expected = test + 1;
  switch (test[0]) {
  case 'K': return has_stat_key(name, expected);
  case 'N': return is_left_to_build_tool(settings, name, expected);
  case 'T': return has_type(name, expected);
  case 'I': return has_inode(name, expected);
  case 'E': return is_folder_unchanged || has_type(name, expected);
  case 'V': return settings && has_digest(settings, name, expected);
  case 'F': is_folder_unchanged = has_stat_key(name, expected); return true;
  default: return false;
  }
}

// The file does not know of a command that has run since it was written, but that command has left a log.
static bool file_holds(const struct settings *settings, const char *file) {
  size_t size = 0;
  char *at = read_file(file, &size);
  if (!at || count_entries(LOGS) > 0) return false;
  for (const char *end = at + size; at < end;) {
    char *test = next_field(&at, end);
    const char *name = next_field(&at, end);
    if (test[0] == '.') return true;
    if (!holds(settings, test, name)) return false;
  }
  return false;
}

// Each test takes two words. `settings` may be NULL.
bool check_passes(const struct settings *settings, char **words) {
  for (; words[0] && words[1]; words += 2)
    if (!(words[0][0] == 'L' ? file_holds(settings, words[1]) : holds(settings, words[0], words[1]))) return false;
  return true;
}
