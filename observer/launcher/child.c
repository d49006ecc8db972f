// Runs a command to its end. To tell whether it prints something, its output can be passed through a pipe, or through
// a terminal of our own where it goes to a terminal, so that the compiler keeps its colours.

#include "launcher.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/signalfd.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <termios.h>
#include <unistd.h>

// The end that we read, and the end that the command gets. Both are -1 if there is no relay.
struct relay {
  int ours;
  int theirs;
};

static struct relay open_relay(int target) {
  struct termios modes;
  struct winsize size;
  int ends[2] = {-1, -1};
  if (tcgetattr(target, &modes) != 0) {
    if (pipe2(ends, O_CLOEXEC) != 0) return (struct relay){-1, -1};
  } else {
    ends[0] = posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC);
    if (unlockpt(ends[0]) == 0) ends[1] = open(ptsname(ends[0]), O_RDWR | O_NOCTTY | O_CLOEXEC);
    if (ends[1] < 0) return (struct relay){-1, -1};
    // The real terminal adds the carriage returns.
    modes.c_oflag &= ~(tcflag_t)OPOST;
    tcsetattr(ends[1], TCSANOW, &modes);
    if (ioctl(target, TIOCGWINSZ, &size) == 0) ioctl(ends[1], TIOCSWINSZ, &size);
  }
  fcntl(ends[0], F_SETFL, O_NONBLOCK);
  return (struct relay){ends[0], ends[1]};
}

static bool lead_to_one_file(int one, int other) {
  struct stat first;
  struct stat second;
  return fstat(one, &first) == 0 && fstat(other, &second) == 0 && first.st_dev == second.st_dev &&
         first.st_ino == second.st_ino;
}

// Tells whether there was something to pass on.
static bool pass_on(int from, int to) {
  char bytes[BUFSIZ];
  bool has_passed = false;
  for (ssize_t count = 0; (count = read(from, bytes, sizeof bytes)) > 0; has_passed = true)
    write_all(to, bytes, (size_t)count);
  return has_passed;
}

// Returns the status that `wait` gives, or -1 if the command could not be started. With a NULL for `has_printed`, the
// command writes to our own output.
int run_child(char *const *arguments, bool *has_printed) {
  struct relay relays[2] = {{-1, -1}, {-1, -1}};
  if (has_printed) {
    relays[0] = open_relay(STDOUT_FILENO);
    // One relay for both streams keeps their lines in order.
    relays[1] = lead_to_one_file(STDOUT_FILENO, STDERR_FILENO) ? relays[0] : open_relay(STDERR_FILENO);
    *has_printed = relays[0].ours < 0 || relays[1].ours < 0;
  }
  // We outlive every signal that ends the command, to note how it has ended.
  sigset_t held;
  sigset_t inherited;
  sigemptyset(&held);
  for (const int *number = (const int[]){SIGCHLD, SIGINT, SIGQUIT, SIGHUP, SIGTERM, 0}; *number; number++)
    sigaddset(&held, *number);
  (void)signal(SIGCHLD, SIG_DFL);
  sigprocmask(SIG_BLOCK, &held, &inherited);
  int signals = signalfd(-1, &held, SFD_CLOEXEC);
  pid_t child = signals < 0 ? -1 : fork();
  if (child == 0) {
    sigprocmask(SIG_SETMASK, &inherited, NULL);
    for (int stream = 0; stream < 2; stream++)
      if (relays[stream].theirs >= 0) dup2(relays[stream].theirs, stream + 1);
    execvp(arguments[0], arguments);
    _exit(127);
  }

  int status = -1;
  for (bool has_ended = child < 0; !has_ended;) {
    struct pollfd waits[] = {{signals, POLLIN, 0}, {relays[0].ours, POLLIN, 0}, {relays[1].ours, POLLIN, 0}};
    struct signalfd_siginfo received;
    poll(waits, 3, -1);
    // A terminal and Ninja signal the whole process group, but make ends only the process that it has started.
    if (waits[0].revents && read(signals, &received, sizeof received) > 0 && received.ssi_signo == SIGTERM)
      kill(child, SIGTERM);
    has_ended = waitpid(child, &status, WNOHANG) != 0;
    for (int stream = 0; has_printed && stream < 2; stream++)
      if (relays[stream].ours >= 0 && pass_on(relays[stream].ours, stream + 1)) *has_printed = true;
  }
  return status;
}
