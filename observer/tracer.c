// Traces the system calls of a program that cannot load this library, such as a static one or one in Go.
//
// The hook that would start the program starts /bin/sh in its place, with TRACING_SCRIPT. In that shell, this library
// forks the tracer, waits until it has attached, and then execs the program. So the program has the process id, the
// parent and the descriptors that it would have had. The tracer writes the same events as the hooks do. A child that
// can load the library is given it and let go, so only the programs that need tracing are slowed by it.
//
// Tracing every process would triple the processor time of a configure. We use plain ptrace, since a seccomp filter
// would stay on all descendants. That costs two stops for each system call, and the program's getenv is not seen.
// Tracing is refused before Linux 5.3, under a debugger or `strace -f`, and with kernel.yama.ptrace_scope above 1.

#include "observer.h"

#include <elf.h>
#include <linux/audit.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <sys/user.h>
#include <sys/wait.h>

// The kernel's headers may be older than the kernel, so PTRACE_GET_SYSCALL_INFO of Linux 5.3 is described here.
#define GET_CALL 0x420e
#define CLOSE_RANGE 436
enum { CALL_BEGINS = 1, CALL_ENDS = 2 };
struct stopped_call {
  uint8_t place;
  uint32_t machine;
  uint64_t instruction, stack;
  union {
    struct { uint64_t number, words[6]; } entry;
    struct { int64_t result; uint8_t is_error; } exit;
  };
};

// The kernel's own errors, from this number on, mean that it will repeat the call after a signal.
#define FIRST_RESTART 512
#define SMALLEST_PAGE 4096
// With EXITKILL, a program does not outlive its tracer and go on unseen.
#define OPTIONS                                                                                           \
  (PTRACE_O_TRACESYSGOOD | PTRACE_O_TRACEEXEC | PTRACE_O_TRACEFORK | PTRACE_O_TRACEVFORK | PTRACE_O_TRACECLONE | \
   PTRACE_O_EXITKILL)
#define TRACE(request, thread, address, data) SYSTEM_CALL(ptrace, request, (long)(thread), (long)(address), (long)(data))

struct thread {
  struct thread *next;
  pid_t id;
  uint32_t process;  // See `struct record` in log.c.
  bool has_run;      // Whether it has started that program, as opposed to being a further thread or a mere fork.
  bool is_in_call;   // Whether `call` waits for its result.
  enum fitness fitness; // Of the program that it is about to run.
  struct call call;
  char path[2 * PATH_MAX + 1], from[2 * PATH_MAX + 1];
};

static struct thread *threads;
static struct thread first;
// Once the first program is gone, or wants to trace by itself, each thread is let go at its next stop.
static bool is_leaving;
static const char *first_program;

static struct thread *thread_with(pid_t id) {
  for (struct thread *thread = threads; thread; thread = thread->next)
    if (thread->id == id) return thread;
  struct thread *thread = calloc(1, sizeof *thread);
  if (!thread) _exit(EXIT_FAILURE);
  // A new thread may stop before its parent has reported it.
  thread->process = first.process;
  thread->id = id;
  thread->next = threads;
  threads = thread;
  return thread;
}

static void leave_all(void) {
  if (!is_leaving && threads) log_path(EVENT_UNOBSERVED, true, AT_FDCWD, first_program);
  is_leaving = true;
  for (struct thread *thread = threads; thread; thread = thread->next) TRACE(PTRACE_INTERRUPT, thread->id, 0, 0);
}

static void forget(struct thread *gone) {
  struct thread **link = &threads;
  while (*link != gone) link = &(*link)->next;
  *link = gone->next;
  if (gone != &first) free(gone);
}

static void let_go(struct thread *thread, int signal) {
  // The thread may have been killed meanwhile. Then its end is still reported to us.
  if (TRACE(PTRACE_DETACH, thread->id, 0, signal) == 0) forget(thread);
}

// Copies from or to the thread's memory, up to the first page that is missing. Returns the number of bytes.
static size_t copy_memory(long call, pid_t id, uintptr_t address, void *bytes, size_t size) {
  struct iovec ours = {bytes, size};
  struct iovec theirs = {(void *)address, size};
  long count = real_system_call()(call, (long)id, &ours, 1L, &theirs, 1L, 0L);
  return count > 0 ? (size_t)count : 0;
}

static bool read_text(pid_t id, uintptr_t address, char *text) {
  for (size_t length = 0, count = 0; address != 0 && length < PATH_MAX; length += count) {
    size_t rest_of_page = SMALLEST_PAGE - (address + length) % SMALLEST_PAGE;
    size_t wanted = rest_of_page < PATH_MAX - length ? rest_of_page : PATH_MAX - length;
    count = copy_memory(SYS_process_vm_readv, id, address + length, text + length, wanted);
    // A program can forbid others to read its memory.
    if (count == 0 && errno == EPERM) leave_all();
    if (count == 0) break;
    if (strnlen(text + length, count) < count) return true;
  }
  return false;
}

// Writes the absolute form of `path` into `whole`. An empty path stands for the open file `folder` itself.
static bool make_absolute(pid_t id, int folder, const char *path, char *whole) {
  long length = 0;
  if (path[0] != '/') {
    char link[64];
    format(link, sizeof link, folder == AT_FDCWD ? "/proc/%d/cwd" : "/proc/%d/fd/%d", id, folder);
    length = SYSTEM_CALL(readlinkat, AT_FDCWD, link, whole, PATH_MAX);
    if (length <= 0 || whole[0] != '/') return false;
    if (path[0] != '\0') whole[length++] = '/';
  }
  if (strncmp(path, OWN_FOLDER, strlen(OWN_FOLDER)) == 0) format(whole, PATH_MAX, "/proc/%d/%s", id, path + strlen(OWN_FOLDER));
  else stpcpy(whole + length, path);
  return true;
}

// Replaces the addresses and descriptors in the thread's call by paths that mean the same to us.
static bool read_call(struct thread *thread, const struct call_shape *shape) {
  struct call *call = &thread->call;
  char path[PATH_MAX] = ".";
  if (call->action == WRITES || call->action == CONNECTS) return true;
  if (shape->path >= 0 && !read_text(thread->id, (uintptr_t)call->path, path)) return false;
  if (path[0] == '\0' && call->action != RUNS) return false;
  if (!make_absolute(thread->id, call->folder, path, thread->path)) return false;
  if (call->from && !(read_text(thread->id, (uintptr_t)call->from, path) &&
                      make_absolute(thread->id, call->from_folder, path, thread->from)))
    return false;
  uint64_t flags = (uint64_t)call->flags;
  if (call->action == OPENS_HOW) copy_memory(SYS_process_vm_readv, thread->id, flags, &flags, sizeof flags);
  *call = (struct call){call->action, AT_FDCWD, thread->path, AT_FDCWD, thread->from, (long)flags};
  return true;
}

// Returns false if the thread must be let go before it makes the call.
static bool enter_call(struct thread *thread, const struct stopped_call *stopped) {
  bool is_i386 = sizeof(long) == 8 && stopped->machine == AUDIT_ARCH_I386;
  const struct call_shape *shape = call_shape_of((long)stopped->entry.number, is_i386);
  thread->is_in_call = false;
  if (!shape) return true;
  // A thread has only one tracer, and a debugger needs to be that one.
  if (shape->action == TRACES) leave_all();
  if (is_leaving) return false;
  long words[6];
  for (size_t index = 0; index < 6; index++)
    words[index] = is_i386 ? (long)(uint32_t)stopped->entry.words[index] : (long)stopped->entry.words[index];
  thread->call = call_from(shape, words);
  thread->fitness = NEEDS_TRACER;
  thread->is_in_call = read_call(thread, shape);
  if (!thread->is_in_call) return true;
  call_save(&thread->call);
  if (shape->action != RUNS) return true;
  thread->fitness = program_prepare(thread->path, NULL);
  return thread->fitness != OUT_OF_SIGHT;
}

static bool follow_call(struct thread *thread) {
  struct stopped_call stopped;
  if (TRACE(GET_CALL, thread->id, sizeof stopped, &stopped) <= 0) return true;
  if (stopped.place == CALL_BEGINS) return enter_call(thread, &stopped);
  if (stopped.place != CALL_ENDS || !thread->is_in_call) return true;
  thread->is_in_call = false;
  errno = stopped.exit.is_error ? (int)-stopped.exit.result : 0;
  // The sandbox cannot redirect this program's writes, so the kernel refuses them. What it would have done is unknown.
  if (errno == EACCES && log_wants_sandbox()) log_path(EVENT_UNOBSERVED, true, AT_FDCWD, first_program);
  if (errno < FIRST_RESTART) call_log(&thread->call, !stopped.exit.is_error);
  return true;
}

#ifdef __x86_64__
#define STACK_POINTER rsp
#elif defined(__aarch64__)
#define STACK_POINTER sp
#endif

#ifdef STACK_POINTER
// The kernel allows arguments and variables this much of the stack at most.
#define LARGEST_START (8UL * 1024 * 1024)

// A program that has just been started finds on its stack the count of its arguments, and then the lists of its
// arguments, variables and auxiliary values. `old` is our copy of that stack. This writes the lists again with our
// variables added, a little lower, and returns their address.
static uintptr_t rewrite_stack(pid_t id, uintptr_t address, const uintptr_t *old) {
  size_t variables_at = old[0] + 2;
  size_t count = environment_count((char *const *)old + variables_at);
  const uintptr_t *auxiliary = old + variables_at + count + 1;
  size_t auxiliary_size = 2;
  while (auxiliary[auxiliary_size - 2] != AT_NULL) auxiliary_size += 2;
  char *environment[count + 1];
  for (size_t index = 0; index < count; index++) environment[index] = (char *)old + (old[variables_at + index] - address);
  environment[count] = NULL;
  DECLARE_CHILD_ENVIRONMENT(environment);

  size_t most_words = variables_at + count + OWN_VARIABLES + 1 + auxiliary_size;
  size_t size = most_words * sizeof(uintptr_t) + sizeof text;
  uintptr_t end = address + (size_t)(auxiliary + auxiliary_size - old) * sizeof(uintptr_t);
  uintptr_t start = (end - size) & ~(uintptr_t)15;
  uintptr_t *stack = calloc(1, size);
  if (!stack) return 0;
  memcpy(stack, old, variables_at * sizeof(uintptr_t));
  memcpy(stack + most_words, text, sizeof text);
  uintptr_t *next = stack + variables_at;
  for (char **entry = entries; *entry; entry++) {
    bool is_new = *entry >= text && *entry < text + sizeof text;
    *next++ = is_new ? start + most_words * sizeof(uintptr_t) + (size_t)(*entry - text) : address + (size_t)(*entry - (char *)old);
  }
  memcpy(next + 1, auxiliary, auxiliary_size * sizeof(uintptr_t));
  // The part below the old stack goes first. If it is not mapped, nothing has been overwritten.
  bool is_written = copy_memory(SYS_process_vm_writev, id, start, stack, size) == size;
  free(stack);
  return is_written ? start : 0;
}

// Makes the loader of a program that has just been started preload this library.
static bool give_library(const struct thread *thread) {
  struct user_regs_struct registers;
  struct iovec all = {&registers, sizeof registers};
  uintptr_t *old = malloc(LARGEST_START);
  bool is_given = old && TRACE(PTRACE_GETREGSET, thread->id, NT_PRSTATUS, &all) == 0 &&
                  copy_memory(SYS_process_vm_readv, thread->id, registers.STACK_POINTER, old, LARGEST_START) > 0;
  if (is_given) {
    environment_set_parent(thread->process);
    registers.STACK_POINTER = rewrite_stack(thread->id, registers.STACK_POINTER, old);
    is_given = registers.STACK_POINTER != 0 && TRACE(PTRACE_SETREGSET, thread->id, NT_PRSTATUS, &all) == 0;
  }
  free(old);
  return is_given;
}
#else
static bool give_library(const struct thread *thread) { return thread == NULL; }
#endif

// Returns false if the new program observes itself.
static bool follow_exec(struct thread *thread, pid_t former_id) {
  // Whichever thread calls exec takes the id of the process.
  if (former_id != thread->id) {
    struct thread *former = thread_with(former_id);
    memcpy(thread->path, former->path, sizeof thread->path);
    thread->fitness = former->fitness;
    forget(former);
  }
  thread->is_in_call = false;
  if (thread->fitness == LOADS_US && give_library(thread)) return false;
  log_program(thread->id, thread->process, thread->path, true);
  thread->process = log_process();
  thread->has_run = true;
  return true;
}

static void follow_stop(struct thread *thread, int status) {
  int signal = status & 0xff;
  int event = status >> 8;
  bool is_at_call = signal == (SIGTRAP | 0x80);
  unsigned long other = 0;
  if (event != 0 && event != PTRACE_EVENT_STOP) TRACE(PTRACE_GETEVENTMSG, thread->id, 0, &other);
  bool stays = true;
  if (event == PTRACE_EVENT_EXEC) stays = follow_exec(thread, (pid_t)other);
  else if (other != 0) {
    // The child may already have come and gone, and then it cannot be waited for.
    siginfo_t child;
    bool is_ours = SYSTEM_CALL(waitid, P_PID, other, &child, WEXITED | WNOHANG | WNOWAIT | __WALL, NULL) == 0;
    if (is_ours && !thread_with((pid_t)other)->has_run) thread_with((pid_t)other)->process = thread->process;
  } else if (is_at_call) stays = follow_call(thread);

  int passed = event == 0 && !is_at_call ? signal : 0;
  if (!stays || is_leaving) let_go(thread, passed);
  // A stop by Ctrl-Z lasts until SIGCONT, as without us.
  else if (event == PTRACE_EVENT_STOP && signal != SIGTRAP) TRACE(PTRACE_LISTEN, thread->id, 0, 0);
  else TRACE(PTRACE_SYSCALL, thread->id, 0, passed);
}

static void follow_end(struct thread *thread, const siginfo_t *end) {
  bool is_first = thread == &first;
  if (thread->has_run && end->si_code == CLD_EXITED) log_event(EVENT_EXIT, (uint32_t)end->si_status, "");
  // The first program's parent logs this by itself.
  else if (thread->has_run && !is_first) log_event(EVENT_KILLED, (uint32_t)end->si_status, "");
  forget(thread);
  // What it leaves running may be a server, which must not stay slow for ever.
  if (is_first) leave_all();
}

static void follow_threads(void) {
  siginfo_t change;
  while (SYSTEM_CALL(waitid, P_ALL, 0, &change, WEXITED | WSTOPPED | WNOWAIT | __WALL, NULL) == 0) {
    struct thread *thread = thread_with(change.si_pid);
    log_continue(thread->process);
    if (change.si_code == CLD_TRAPPED || change.si_code == CLD_STOPPED) {
      // The thread may have been killed since we looked.
      long result = SYSTEM_CALL(waitid, P_PID, thread->id, &change, WSTOPPED | WNOHANG | __WALL, NULL);
      if (result == 0 && change.si_pid != 0) follow_stop(thread, change.si_status);
    } else {
      follow_end(thread, &change);
      // Only now does the parent learn of the end, so the log is complete by then.
      SYSTEM_CALL(wait4, change.si_pid, NULL, __WALL, NULL);
    }
  }
}

// Whoever reads the program's output waits until every copy of the pipe is closed.
static void close_all(void) {
  if (real_system_call()(CLOSE_RANGE, 0L, (long)UINT_MAX, 0L) == 0) return;
  for (long descriptor = sysconf(_SC_OPEN_MAX); descriptor-- > 0;) SYSTEM_CALL(close, descriptor);
}

static bool attach(pid_t id) {
  struct stopped_call stopped;
  char byte = 0;
  if (TRACE(PTRACE_SEIZE, id, 0, PTRACE_O_TRACESYSGOOD) != 0 || TRACE(PTRACE_INTERRUPT, id, 0, 0) != 0) return false;
  return SYSTEM_CALL(wait4, id, NULL, __WALL, NULL) == id && TRACE(GET_CALL, id, sizeof stopped, &stopped) > 0 &&
         copy_memory(SYS_process_vm_readv, id, (uintptr_t)&is_leaving, &byte, 1) == 1 &&
         TRACE(PTRACE_SETOPTIONS, id, 0, OPTIONS) == 0 && TRACE(PTRACE_SYSCALL, id, 0, 0) == 0;
}

static void run_tracer(pid_t id, int channel) {
  // Signals for the program's terminal or process group are not for us.
  setsid();
  prctl(PR_SET_NAME, "unstale-tracer", 0, 0, 0);
  pid_t own_id = getpid();
  if (send(channel, &own_id, sizeof own_id, MSG_NOSIGNAL) < 0 || read(channel, &own_id, 1) != 1 || !attach(id)) return;
  send(channel, "", 1, MSG_NOSIGNAL);
  close_all();
  first.id = id;
  first.process = log_process();
  threads = &first;
  follow_threads();
}

// Unlike fork, this sends us no SIGCHLD, which the program would inherit if that signal is blocked.
static long fork_silently(void) { return SYSTEM_CALL(clone, 0L, 0L, 0L, 0L, 0L); }

// The tracer is a grandchild whose parent has ended, so the program finds no child that it does not know.
static bool start_tracer(void) {
  int channel[2];
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, channel) != 0) return false;
  pid_t id = getpid();
  long child = fork_silently();
  if (child == 0) {
    close(channel[0]);
    if (fork_silently() == 0) run_tracer(id, channel[1]);
    SYSTEM_CALL(exit_group, 0);
  }
  close(channel[1]);
  if (child > 0) SYSTEM_CALL(wait4, child, NULL, __WALL, NULL);
  pid_t tracer = 0;
  bool is_started = read(channel[0], &tracer, sizeof tracer) == sizeof tracer;
  // Under Yama, as on Ubuntu, only an ancestor may attach without this.
  if (is_started) prctl(PR_SET_PTRACER, (unsigned long)tracer, 0, 0, 0);
  bool is_attached = is_started && send(channel[0], "", 1, MSG_NOSIGNAL) == 1 && read(channel[0], &tracer, 1) == 1;
  close(channel[0]);
  return is_attached;
}

void run_traced(const char *file, char *const *arguments) {
  first_program = file;
  if (log_is_open() && !start_tracer()) log_unobserved(file, arguments);
  SYSTEM_CALL(execve, file, arguments, environ);
  int status = errno == ENOENT ? NOT_FOUND : CANNOT_RUN;
  char message[PATH_MAX];
  format(message, sizeof message, "%s: %s\n", file, strerror(errno));
  SYSTEM_CALL(write, STDERR_FILENO, message, strlen(message));
  _exit(status);
}
