// The launcher: the program through which the commands of an adopted build directory run. It starts each command under
// the observer, and carries the question whether the command can be skipped to the daemon. It decides nothing: it
// follows the files that src/cmake/commands/launcher-files.ts writes, and run-notes.ts reads what it leaves.
//
// It starts at the top of the build directory. It is short-lived, so it frees no memory.
#pragma once

#define _GNU_SOURCE
#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>

#define GATE ".unstale-gate/"
#define LOGS GATE "logs"

// A SHA-256 in hexadecimal.
struct digest {
  char text[65];
};

// What unstale has told the launcher about this directory.
struct settings {
  const char *folder;
  const char *workspace;
  const char *key; // See src/workspace/private-values.ts.
  const char *variables_file;
};

// A row of the table of commands.
struct command {
  const char *id;
  const char *output;
  const char *depfile;
  bool is_custom; // Whether it has steps of the project's own. Whether such a command prints something does not matter.
  bool is_compile;
};

// files.c
char *read_all(int descriptor, size_t *size);
char *read_file(const char *file, size_t *size);
char *next_field(char **at, const char *end);
char *format(const char *pattern, ...) __attribute__((format(printf, 1, 2)));
bool write_all(int descriptor, const char *bytes, size_t size);
size_t count_entries(const char *folder);

// digest.c
struct digest digest_of_text(const char *text);
struct digest digest_of_variable(const char *key, const char *entry);

// check.c
bool check_passes(const struct settings *settings, char **words);

// child.c
int run_child(char *const *arguments, bool *has_printed);

// daemon.c
char *ask_daemon(const struct settings *settings, const char *run, size_t *size);
bool announce_build(const struct settings *settings);
int ask_to_read_logs(const struct settings *settings);
char *await_reply(int descriptor, size_t *size);
void hand_over_logs(const struct settings *settings);
bool has_room_for_log(void);
