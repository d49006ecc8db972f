// Looks at a program that is about to start, to tell how it can be observed, and logs one that has started.

#include "observer.h"

#include <link.h>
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

// The tracer knows the system calls of this machine, and those of 32-bit programs on x86.
static bool can_be_traced(const ElfW(Ehdr) * header) {
  if (__ehdr_start.e_machine == EM_X86_64 && header->e_machine == EM_386) return true;
  return header->e_ident[EI_CLASS] == __ehdr_start.e_ident[EI_CLASS] && header->e_machine == __ehdr_start.e_machine;
}

// Not so a static program, one for another machine or C library, or one in Go, which makes its own system calls.
static bool elf_loads_us(int descriptor, const ElfW(Ehdr) * header) {
  if (header->e_machine != __ehdr_start.e_machine) return false;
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

// The loader ignores LD_PRELOAD for a program that runs as another user or group, and a tracer would take its rights.
static bool changes_user(int descriptor) {
  struct stat status;
  return SYSTEM_CALL(fstat, descriptor, &status) == 0 &&
         (((status.st_mode & S_ISUID) && status.st_uid != getuid()) ||
          ((status.st_mode & S_ISGID) && status.st_gid != getgid()));
}

static enum fitness fitness_of_elf(int descriptor, const ElfW(Ehdr) * header) {
  if (!can_be_traced(header) || changes_user(descriptor)) return OUT_OF_SIGHT;
  return elf_loads_us(descriptor, header) ? LOADS_US : NEEDS_TRACER;
}

// Follows `#!` lines, and logs each interpreter, since the kernel reads those without any call that we see.
static enum fitness fitness_of(const char *file) {
  union {
    ElfW(Ehdr) elf;
    char text[256];
  } start;
  for (int depth = 0; depth <= MOST_INTERPRETERS; depth++) {
    int descriptor = (int)SYSTEM_CALL(openat, AT_FDCWD, file, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (depth > 0) log_path(EVENT_READ, descriptor >= 0, AT_FDCWD, file);
    if (descriptor < 0) return errno == EACCES ? OUT_OF_SIGHT : LOADS_US;
    memset(&start, 0, sizeof start);
    bool is_elf = pread(descriptor, &start, sizeof start - 1, 0) > 0 && memcmp(&start, ELFMAG, SELFMAG) == 0;
    enum fitness fitness = is_elf ? fitness_of_elf(descriptor, &start.elf) : LOADS_US;
    SYSTEM_CALL(close, descriptor);
    if (strncmp(start.text, "#!", 2) != 0) return fitness;
    char *interpreter = start.text + 2 + strspn(start.text + 2, " \t");
    interpreter[strcspn(interpreter, " \t\n")] = '\0';
    file = interpreter;
  }
  return LOADS_US;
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

void log_unobserved(const char *file, char *const *arguments) {
  log_path(EVENT_UNOBSERVED, true, AT_FDCWD, file);
  log_given_paths(arguments);
}

// A file that cannot be run counts as one that loads us, so that the real call fails as it would without us.
enum fitness program_prepare(const char *file, char *const *arguments) {
  if (!log_is_open()) return OUT_OF_SIGHT;
  if (!is_executable(file)) return LOADS_US;
  enum fitness fitness = can_reach_our_files() ? fitness_of(file) : OUT_OF_SIGHT;
  // The tracer starts from a shell that has loaded us, and that shell has a /proc/self of its own.
  if (fitness == NEEDS_TRACER && (strncmp(file, OWN_FOLDER, strlen(OWN_FOLDER)) == 0 || fitness_of("/bin/sh") != LOADS_US))
    fitness = OUT_OF_SIGHT;
  if (fitness == OUT_OF_SIGHT) log_unobserved(file, arguments);
  return fitness;
}

// execvp searches PATH inside the C library, where no hook sees it. This repeats the search, and writes the first
// match into the PATH_MAX bytes of `file`. That is empty if there is none.
void program_on_path(const char *name, char *file) {
  const char *folders = environment_value("PATH");
  for (const char *folder = folders ? folders : "/bin:/usr/bin";; folder++) {
    int length = (int)strcspn(folder, ":");
    format(file, PATH_MAX, "%.*s/%s", length > 0 ? length : 1, length > 0 ? folder : ".", name);
    if (is_executable(file)) return;
    folder += length;
    if (*folder == '\0') break;
  }
  file[0] = '\0';
}

static void read_process_link(pid_t id, const char *name, char *text) {
  char link[48];
  // Our own id may mean another process in /proc, if that was mounted for another namespace.
  if (id == getpid()) format(link, sizeof link, "/proc/self/%s", name);
  else format(link, sizeof link, "/proc/%d/%s", id, name);
  long length = SYSTEM_CALL(readlinkat, AT_FDCWD, link, text, PATH_MAX - 1);
  text[length > 0 ? length : 0] = '\0';
}

static void log_arguments(pid_t id) {
  char word[PATH_MAX];
  format(word, sizeof word, id == getpid() ? "/proc/self/cmdline" : "/proc/%d/cmdline", id);
  int descriptor = (int)SYSTEM_CALL(openat, AT_FDCWD, word, O_RDONLY | O_CLOEXEC);
  for (off_t place = 0;; place += (off_t)strlen(word) + 1) {
    ssize_t count = pread(descriptor, word, sizeof word - 1, place);
    if (count <= 0) break;
    word[count] = '\0';
    if (place > 0) log_event(EVENT_ARGUMENT, 0, word);
  }
  SYSTEM_CALL(close, descriptor);
}

// `run` is the path by which the process `id` was started.
void log_program(pid_t id, uint32_t parent, const char *run, bool is_traced) {
  char program[PATH_MAX];
  char folder[PATH_MAX + 1] = "";
  read_process_link(id, "exe", program);
  if (is_traced) read_process_link(id, "cwd", folder);
  else folder_path(AT_FDCWD, folder);
  log_start(program, parent);
  log_event(EVENT_PID, (uint32_t)id, "");
  log_path(EVENT_FOLDER, true, AT_FDCWD, folder);
  if (log_wants_arguments(program)) log_arguments(id);
  log_path(EVENT_RUN, true, AT_FDCWD, run);
  if (is_traced) log_path(EVENT_TRACED, true, AT_FDCWD, program);
}
