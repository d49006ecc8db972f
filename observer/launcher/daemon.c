// Talks to the workspace's daemon. daemon/api/launcher-server.ts has the protocol.

#include "launcher.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

// The command runs if the daemon is busy for longer than this.
static const struct timeval PATIENCE = {.tv_sec = 3};
// Without a daemon, Node is started to read the logs whenever the folder has this many files. Each command has two.
enum { MOST_FILES = 512 };

static bool is_suspended(const char *pid) {
  size_t size = 0;
  const char *status = read_file(format("/proc/%s/stat", pid), &size);
  const char *after_name = status ? strrchr(status, ')') : NULL;
  return after_name && (after_name[2] == 'T' || after_name[2] == 't');
}

// Returns the socket on which the message was sent, or -1.
static int send_message(const struct settings *settings, const char *word) {
  size_t size = 0;
  // The lines are the daemon's pid, its workspace, and the path of its FIFO. Our socket lies beside that.
  char *info = read_file(format("%s/.unstale/daemon", settings->workspace), &size);
  const char *pid = strsep(&info, "\n");
  const char *workspace = strsep(&info, "\n");
  const char *fifo = strsep(&info, "\n");
  if (!info || !strrchr(fifo, '/') || strcmp(workspace, settings->workspace) != 0) return -1;
  if (strcmp(word, "ended") != 0 && is_suspended(pid)) return -1;
  struct sockaddr_un address = {.sun_family = AF_UNIX};
  (void)snprintf(address.sun_path, sizeof address.sun_path, "%.*s/skip-1", (int)(strrchr(fifo, '/') - fifo), fifo);

  int descriptor = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
  const char *flags = getenv("MAKEFLAGS");
  const char *path = getenv("PATH");
  const char *message = format("%s\n%s\n%.*s\n%s\n", settings->folder, word, flags ? (int)strcspn(flags, " \n") : 0,
                               flags ? flags : "", path ? path : "");
  if (connect(descriptor, (struct sockaddr *)&address, sizeof address) == 0 &&
      send(descriptor, message, strlen(message), MSG_NOSIGNAL) > 0)
    return descriptor;
  close(descriptor);
  return -1;
}

// Returns NULL if there is none.
char *await_reply(int descriptor, size_t *size) {
  if (descriptor < 0) return NULL;
  fcntl(descriptor, F_SETFL, 0);
  setsockopt(descriptor, SOL_SOCKET, SO_RCVTIMEO, &PATIENCE, sizeof PATIENCE);
  return read_all(descriptor, size);
}

// Asks whether the run with this name can be skipped, and returns the reply.
char *ask_daemon(const struct settings *settings, const char *run, size_t *size) {
  return await_reply(send_message(settings, run), size);
}

// For a build that passes the gate without asking. Only a reply shows that the daemon runs, since the socket of one that
// was just killed still accepts.
bool announce_build(const struct settings *settings) {
  size_t size = 0;
  free(await_reply(send_message(settings, "begin"), &size));
  return size > 0;
}

// Returns the descriptor for `await_reply`. The reply comes once the logs of all ended commands have been read.
int ask_to_read_logs(const struct settings *settings) { return send_message(settings, "read"); }

// Tells the daemon that a command has ended. Logs are large, so without a daemon they must not pile up either.
void hand_over_logs(const struct settings *settings) {
  if (send_message(settings, "ended") >= 0 || count_entries(LOGS) < MOST_FILES) return;
  if (flock(open(LOGS, O_RDONLY | O_CLOEXEC), LOCK_EX | LOCK_NB) != 0) return;
  char script[] = GATE "ask.sh";
  char *const step[] = {"/bin/sh", script, (char *)settings->workspace, "read-logs", (char *)settings->folder, NULL};
  run_child(step, NULL);
}

// If unstale is no longer installed, nobody reads the logs.
bool has_room_for_log(void) { return count_entries(LOGS) < (size_t)8 * MOST_FILES; }
