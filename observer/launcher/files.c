// Reading and writing whole files and texts.

#include "launcher.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

// Reads to the end, and closes the descriptor. The bytes are followed by a NUL. Returns NULL on an error.
char *read_all(int descriptor, size_t *size) {
  struct stat status;
  if (fstat(descriptor, &status) != 0) return NULL;
  size_t room = (size_t)status.st_size + BUFSIZ;
  char *bytes = malloc(room);
  ssize_t count = 0;
  for (*size = 0; bytes && (count = read(descriptor, bytes + *size, room - *size - 1)) > 0;) {
    *size += (size_t)count;
    if (*size + 1 < room) continue;
    char *larger = realloc(bytes, room *= 2);
    if (!larger) free(bytes);
    bytes = larger;
  }
  close(descriptor);
  if (bytes && count == 0) {
    bytes[*size] = '\0';
    return bytes;
  }
  free(bytes);
  return NULL;
}

char *read_file(const char *file, size_t *size) { return read_all(open(file, O_RDONLY | O_CLOEXEC), size); }

// For bytes in which each field ends with a NUL. Past their end, the fields are empty.
char *next_field(char **at, const char *end) {
  char *field = *at < end ? *at : "";
  *at += strlen(field) + 1;
  return field;
}

char *format(const char *pattern, ...) {
  char *text = NULL;
  va_list rest;
  va_start(rest, pattern);
  if (vasprintf(&text, pattern, rest) < 0) abort();
  va_end(rest);
  return text;
}

bool write_all(int descriptor, const char *bytes, size_t size) {
  while (size > 0) {
    ssize_t count = write(descriptor, bytes, size);
    if (count < 0) return false;
    bytes += count;
    size -= (size_t)count;
  }
  return true;
}

size_t count_entries(const char *folder) {
  size_t count = 0;
  DIR *listing = opendir(folder);
  if (!listing) return 0;
  for (const struct dirent *entry = NULL; (entry = readdir(listing));) count += entry->d_name[0] != '.';
  closedir(listing);
  return count;
}
