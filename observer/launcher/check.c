// The fast check of the commands: whether all that they have read is as unstale last found it. A shell takes too long to
// test thousands of paths. src/cmake/commands/input-tests.ts writes the list, and says what each kind of test means.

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

// Each test is a letter and what it expects, a NUL, the name of what it tests, and a NUL.
bool check_passes(const struct settings *settings) {
  size_t size = 0;
  char *at = read_file(GATE "input-tests", &size);
  if (!at || count_entries(LOGS) > 0) return false;
  bool is_folder_unchanged = false;
  for (const char *end = at + size; at < end;) {
    char kind = at[0];
    char *expected = at + 1;
    const char *name = at + strlen(at) + 1;
    if (name >= end) return false;
    at += strlen(at) + strlen(name) + 2;
    if (kind == '.') return true;
    if (kind == 'F') is_folder_unchanged = has_stat_key(name, expected);
    bool holds = kind == 'F' || (kind == 'K' && has_stat_key(name, expected)) ||
                 (kind == 'E' && is_folder_unchanged) || ((kind == 'E' || kind == 'T') && has_type(name, expected)) ||
                 (kind == 'V' && has_digest(settings, name, expected));
    if (!holds) return false;
  }
  return false;
}
