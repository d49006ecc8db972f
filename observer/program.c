// Looks at a program that is about to start, to tell whether it will load this library.

#include "observer.h"

#include <link.h>
#include <stdio.h>
#include <sys/stat.h>

// The kernel's limit on scripts whose interpreter is a script.
#define MOST_INTERPRETERS 4

// The linker puts this name at the header of our own library.
extern const ElfW(Ehdr) __ehdr_start __attribute__((visibility("hidden")));

#ifdef __GLIBC__
static const bool USES_MUSL = false;
#else
static const bool USES_MUSL = true;
#endif

static bool segment_holds(int descriptor, const ElfW(Phdr) * segment, const char *bytes, size_t length) {
  char text[256];
  size_t size = segment->p_filesz < sizeof text ? segment->p_filesz : sizeof text;
  ssize_t count = pread(descriptor, text, size, (off_t)segment->p_offset);
  return count > 0 && memmem(text, (size_t)count, bytes, length) != NULL;
}

// Not so a static program, one for another machine or C library, or one in Go, which makes its own system calls.
static bool elf_loads_us(int descriptor, const ElfW(Ehdr) * header) {
  if (header->e_ident[EI_CLASS] != __ehdr_start.e_ident[EI_CLASS] || header->e_machine != __ehdr_start.e_machine)
    return false;
  bool has_our_loader = false;
  for (size_t index = 0; index < header->e_phnum; index++) {
    ElfW(Phdr) segment;
    off_t place = (off_t)(header->e_phoff + index * sizeof segment);
    if (pread(descriptor, &segment, sizeof segment, place) != sizeof segment) return false;
    if (segment.p_type == PT_INTERP) has_our_loader = segment_holds(descriptor, &segment, "musl", 4) == USES_MUSL;
    if (segment.p_type == PT_NOTE && segment_holds(descriptor, &segment, "\4\0\0\0Go\0\0", 8)) return false;
  }
  return has_our_loader;
}

// The loader ignores LD_PRELOAD for a program that runs as another user or group.
static bool changes_user(int descriptor) {
  struct stat status;
  return SYSTEM_CALL(fstat, descriptor, &status) == 0 &&
         (((status.st_mode & S_ISUID) && status.st_uid != getuid()) ||
          ((status.st_mode & S_ISGID) && status.st_gid != getgid()));
}

// Follows `#!` lines, and logs each interpreter, since the kernel reads those without any call that we see.
static bool loads_us(const char *file) {
  union {
    ElfW(Ehdr) elf;
    char text[256];
  } start;
  for (int depth = 0; depth <= MOST_INTERPRETERS; depth++) {
    int descriptor = (int)SYSTEM_CALL(openat, AT_FDCWD, file, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (depth > 0) log_path(EVENT_READ, descriptor >= 0, AT_FDCWD, file);
    if (descriptor < 0) return errno != EACCES;
    memset(&start, 0, sizeof start);
    bool is_elf = pread(descriptor, &start, sizeof start - 1, 0) > 0 && memcmp(&start, ELFMAG, SELFMAG) == 0;
    bool loads = !is_elf || (elf_loads_us(descriptor, &start.elf) && !changes_user(descriptor));
    SYSTEM_CALL(close, descriptor);
    if (strncmp(start.text, "#!", 2) != 0) return loads;
    char *interpreter = start.text + 2 + strspn(start.text + 2, " \t");
    interpreter[strcspn(interpreter, " \t\n")] = '\0';
    file = interpreter;
  }
  return true;
}

// Only an argument that names an existing path is logged, since any other may be a secret.
static bool log_if_path(const char *word) {
  bool exists = SYSTEM_CALL(faccessat, AT_FDCWD, word, F_OK) == 0;
  if (exists) log_path(EVENT_GIVEN, true, AT_FDCWD, word);
  return exists;
}

// Takes FILE, --option=FILE, @FILE and -IFILE.
static void log_given_paths(char *const *arguments) {
  for (size_t index = 1; arguments && arguments[0] && arguments[index]; index++) {
    const char *word = arguments[index];
    if (log_if_path(word)) continue;
    if (strchr(word, '=')) log_if_path(strchr(word, '=') + 1);
    else if (word[0] == '@') log_if_path(word + 1);
    else if (word[0] == '-' && word[1] != '\0') log_if_path(word + 2);
  }
}

static bool is_executable(const char *file) {
  bool executable = SYSTEM_CALL(faccessat, AT_FDCWD, file, X_OK) == 0;
  log_path(EVENT_MODE, executable, AT_FDCWD, file);
  return executable;
}

// They are out of reach after a program has entered a sandbox or become another user.
static bool can_reach_our_files(void) {
  return SYSTEM_CALL(faccessat, AT_FDCWD, environment_library(), R_OK) == 0 &&
         SYSTEM_CALL(faccessat, AT_FDCWD, log_file(), R_OK | W_OK) == 0;
}

static bool prepare_executable(const char *file, char *const *arguments) {
  if (loads_us(file) && can_reach_our_files()) return true;
  log_path(EVENT_UNOBSERVED, true, AT_FDCWD, file);
  log_given_paths(arguments);
  return false;
}

// Tells whether the program should get our variables. One that cannot load us would not remove them again.
bool program_prepare(const char *file, char *const *arguments) {
  if (!log_is_open()) return false;
  return !is_executable(file) || prepare_executable(file, arguments);
}

// The same for execvp, whose search through PATH happens inside the C library, where no hook sees it.
bool program_prepare_on_path(const char *name, char *const *arguments) {
  if (!log_is_open() || strchr(name, '/')) return program_prepare(name, arguments);
  const char *folders = environment_value("PATH");
  for (const char *folder = folders ? folders : "/bin:/usr/bin";; folder++) {
    char file[PATH_MAX];
    int length = (int)strcspn(folder, ":");
    (void)snprintf(file, sizeof file, "%.*s%s%s", length, folder, length > 0 ? "/" : "", name);
    if (is_executable(file)) return prepare_executable(file, arguments);
    folder += length;
    if (*folder == '\0') return true;
  }
}
