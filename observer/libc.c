// How we reach the C library. A program may replace any of its functions, and a sanitizer replaces most. The memory
// sanitizer's `strlen`, for one, aborts on our buffers, since it never saw them being filled. So each function that
// reads our memory is looked up behind this library, where the program's own definitions are not found.

#include "observer.h"

#include <stdarg.h>
#include <stdio.h>

// The linker puts these names around the entries that REAL has made.
extern struct real_function __start_real_functions[] __attribute__((visibility("hidden")));
extern struct real_function __stop_real_functions[] __attribute__((visibility("hidden")));

void *find_real(struct real_function *function) {
  void *address = dlsym(RTLD_NEXT, function->name);
  __atomic_store_n(&function->address, address, __ATOMIC_RELAXED);
  return address;
}

// A lookup frees the text that dlerror has returned. So none may be left to do once a program uses dlopen.
void find_all_real(void) {
  static bool is_done;
  if (__atomic_exchange_n(&is_done, true, __ATOMIC_RELAXED)) return;
  for (struct real_function *function = __start_real_functions; function < __stop_real_functions; function++)
    find_real(function);
}

system_call_function *real_system_call(void) { return REAL(syscall); }

int format(char *text, size_t size, const char *pattern, ...) {
  va_list rest;
  va_start(rest, pattern);
  int length = REAL(vsnprintf)(text, size, pattern, rest);
  va_end(rest);
  return length;
}

// The definition is hidden, so that only this library's calls reach it, those that the compiler adds included.
#define PRIVATE(type, name, parameters, ...)                                                              \
  __asm__(".hidden " #name);                                                                              \
  type(name) parameters { return REAL(name)(__VA_ARGS__); }

PRIVATE(size_t, strlen, (const char *text), text)
PRIVATE(size_t, strnlen, (const char *text, size_t most), text, most)
PRIVATE(size_t, strspn, (const char *text, const char *set), text, set)
PRIVATE(size_t, strcspn, (const char *text, const char *set), text, set)
PRIVATE(int, strcmp, (const char *left, const char *right), left, right)
PRIVATE(int, strncmp, (const char *left, const char *right, size_t most), left, right, most)
PRIVATE(char *, strchr, (const char *text, int wanted), text, wanted)
PRIVATE(char *, strrchr, (const char *text, int wanted), text, wanted)
PRIVATE(char *, strstr, (const char *text, const char *part), text, part)
PRIVATE(char *, strcpy, (char *to, const char *from), to, from)
PRIVATE(char *, stpcpy, (char *to, const char *from), to, from)
PRIVATE(int, memcmp, (const void *left, const void *right, size_t size), left, right, size)
PRIVATE(void *, memcpy, (void *to, const void *from, size_t size), to, from, size)
PRIVATE(void *, memmove, (void *to, const void *from, size_t size), to, from, size)
PRIVATE(void *, memset, (void *to, int byte, size_t size), to, byte, size)
PRIVATE(void *, memmem, (const void *bytes, size_t size, const void *part, size_t length), bytes, size, part, length)
