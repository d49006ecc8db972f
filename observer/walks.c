// Hooks for the functions that list folders inside the C library, where no other hook sees their calls.

#include "observer.h"

#include <dirent.h>
#include <ftw.h>
#include <glob.h>
#include <wordexp.h>

// A walk that is under way. Its function may start another walk.
struct walk {
  void *visit;
  const char *start; // The working folder when it began. With FTW_CHDIR, the walk leaves that folder.
};
static __thread __attribute__((tls_model("initial-exec"))) const struct walk *walk;

static void log_visit(const char *path, int type) {
  const char *start = path[0] == '/' ? "" : walk->start;
  log_path_from(EVENT_STAT, type != FTW_NS && type != FTW_SLN, start, path);
  if (type == FTW_D || type == FTW_DP) log_path_from(EVENT_LIST, true, start, path);
}

#if defined(__GLIBC__) && defined(__x86_64__)
// Before glibc 2.36, dlsym finds the oldest version of nftw, which ignores FTW_ACTIONRETVAL.
__asm__(".symver dlvsym,dlvsym@GLIBC_2.2.5");
#define REAL_NFTW(name) ((__typeof__(&(name)))dlvsym(RTLD_NEXT, #name, "GLIBC_2.3.3"))
#else
#define REAL_NFTW REAL
#endif

#define UNPACK(...) __VA_ARGS__
// `more` and `place` are what nftw and its function take beyond the parameters of ftw. Each starts with a comma.
#define HOOK_WALK(name, real, status_type, more, more_names, place, place_name)                           \
  typedef int name##_visitor(const char *, const struct status_type *, int UNPACK place);                 \
  static int name##_visit(const char *path, const struct status_type *status, int type UNPACK place) {    \
    log_visit(path, type);                                                                                \
    return ((name##_visitor *)walk->visit)(path, status, type UNPACK place_name);                         \
  }                                                                                                       \
  HOOK int name(const char *path, name##_visitor *visit, int descriptors UNPACK more) {                   \
    start_observing();                                                                                    \
    char start[PATH_MAX + 1] = "";                                                                        \
    folder_path(AT_FDCWD, start);                                                                         \
    const struct walk *outer = walk;                                                                      \
    const struct walk own = {(void *)visit, start};                                                       \
    walk = &own;                                                                                          \
    int result = real(name)(path, name##_visit, descriptors UNPACK more_names);                           \
    walk = outer;                                                                                         \
    if (result == -1 && errno == ENOENT) log_path(EVENT_STAT, false, AT_FDCWD, path);                     \
    return result;                                                                                        \
  }

HOOK_WALK(ftw, REAL, stat, (), (), (), ())
HOOK_WALK(nftw, REAL_NFTW, stat, (, int flags), (, flags), (, struct FTW *place), (, place))

#ifdef __GLIBC__
#include <fts.h>

HOOK_WALK(ftw64, REAL, stat64, (), (), (), ())
HOOK_WALK(nftw64, REAL_NFTW, stat64, (, int flags), (, flags), (, struct FTW *place), (, place))

static void log_entry(const char *path, int type) {
  if (type == FTS_NSOK || type == FTS_DP) return;
  log_path(EVENT_STAT, type != FTS_NS && type != FTS_SLNONE, AT_FDCWD, path);
  if (type == FTS_D) log_path(EVENT_LIST, true, AT_FDCWD, path);
}

WRAP(FTSENT *, fts_read, if (result) log_entry(result->fts_accpath, result->fts_info), (FTS * tree), tree)
#if __GLIBC_PREREQ(2, 23)
WRAP(FTSENT64 *, fts64_read, if (result) log_entry(result->fts_accpath, result->fts_info), (FTS64 * tree), tree)
#endif

// glob uses the functions that it is given, and these pass through our hooks.
#define HOOK_GLOB(suffix)                                                                                 \
  HOOK int glob##suffix(const char *pattern, int flags, int (*on_error)(const char *, int),               \
                        glob##suffix##_t *found) {                                                        \
    if (!(flags & GLOB_ALTDIRFUNC)) {                                                                     \
      found->gl_opendir = (void *)opendir;                                                                \
      found->gl_readdir = (void *)readdir##suffix;                                                        \
      found->gl_closedir = (void *)closedir;                                                              \
      found->gl_stat = stat##suffix;                                                                      \
      found->gl_lstat = lstat##suffix;                                                                    \
    }                                                                                                     \
    return REAL(glob##suffix)(pattern, flags | GLOB_ALTDIRFUNC, on_error, found);                         \
  }

HOOK_GLOB()
HOOK_GLOB(64)
#endif

// In double quotes, wordexp expands the variables of `words` and leaves the patterns, which glob then lists again.
static void log_patterns(const char *words) {
  char quoted[strlen(words) + 3];
  char *end = stpcpy(quoted, "\"");
  for (; *words; words++)
    if (*words != '"' && *words != '\'') *end++ = *words;
  stpcpy(end, "\"");
  wordexp_t patterns;
  if (REAL(wordexp)(quoted, &patterns, WRDE_NOCMD) != 0) return;
  for (char *rest = patterns.we_wordc > 0 ? patterns.we_wordv[0] : NULL; rest;) {
    const char *pattern = REAL(strsep)(&rest, " \t\n");
    glob_t found;
    if (pattern[strcspn(pattern, "*?[")] != '\0' && glob(pattern, GLOB_TILDE, NULL, &found) == 0) REAL(globfree)(&found);
  }
  wordfree(&patterns);
}

HOOK int wordexp(const char *words, wordexp_t *found, int flags) {
  start_observing();
  if (!log_is_open()) return REAL(wordexp)(words, found, flags);
  log_named_variables(words);
  log_patterns(words);
  if ((flags & WRDE_NOCMD) || !(strstr(words, "$(") || strchr(words, '`'))) return REAL(wordexp)(words, found, flags);
  // The shell of a command substitution starts inside the C library, with the program's own environment.
  // wordexp is not thread-safe in any case, so that environment can be ours for the moment.
  char **own = environ;
  DECLARE_CHILD_ENVIRONMENT(own);
  if (program_prepare("/bin/sh", NULL) == LOADS_US) environ = entries;
  int result = REAL(wordexp)(words, found, flags);
  if (environ == entries) environ = own;
  else environment_remove_own();
  return result;
}
