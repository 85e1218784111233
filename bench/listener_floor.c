// Usage: listener_floor pass|read|send COMMAND [ARG...]
// The least that a seccomp supervisor can do: it waits for nothing but fork, sendmsg and the calls
// that set a file's mode, owner or times. With "pass" it lets each go on at once. What that costs,
// and what a signal interrupts here, is the kernel's share. With "read" it first reads the header
// of a sendmsg, which says whether there is an address to log. With "send" it makes that call
// itself, as it must where another thread could change the address. It sends one short buffer.

#define _GNU_SOURCE
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <semaphore.h>
#include <stddef.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <unistd.h>

#ifndef SYS_chmod
#define SYS_chmod SYS_fchmodat
#endif

static int listener;
static sem_t ready;
static int reads;
static int sends;

static int copy(const struct seccomp_notif* call, void* to, const void* from, size_t size) {
  const struct iovec local = {to, size};
  const struct iovec remote = {(void*)from, size};
  return process_vm_readv((pid_t)call->pid, &local, 1, &remote, 1, 0) == (ssize_t)size;
}

static long send_for(const struct seccomp_notif* call, const struct msghdr* header) {
  static long pidfd = -1;
  if (pidfd < 0) pidfd = syscall(SYS_pidfd_open, call->pid, 0);
  struct iovec part;
  char body[256];
  if (!copy(call, &part, header->msg_iov, sizeof part) || part.iov_len > sizeof body ||
      !copy(call, body, part.iov_base, part.iov_len)) {
    return 0;
  }
  const int socket = (int)syscall(SYS_pidfd_getfd, pidfd, call->data.args[0], 0);
  const long sent = send(socket, body, part.iov_len, MSG_DONTWAIT);
  close(socket);
  return sent;
}

static void* serve(void* unused) {
  sem_wait(&ready);
  for (;;) {
    struct seccomp_notif call = {0};
    if (ioctl(listener, SECCOMP_IOCTL_NOTIF_RECV, &call) != 0) continue;
    struct seccomp_notif_resp reply = {.id = call.id, .flags = SECCOMP_USER_NOTIF_FLAG_CONTINUE};
    struct msghdr header;
    if (reads && call.data.nr == SYS_sendmsg &&
        copy(&call, &header, (void*)call.data.args[1], sizeof header) && sends) {
      reply = (struct seccomp_notif_resp){.id = call.id, .val = send_for(&call, &header)};
    }
    ioctl(listener, SECCOMP_IOCTL_NOTIF_SEND, &reply);
  }
  return unused;
}

int main(int argc, char** argv) {
  struct sock_filter code[] = {
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
      BPF_JUMP(BPF_JMP | BPF_JEQ, SYS_sendmsg, 8, 0),
      BPF_JUMP(BPF_JMP | BPF_JEQ, SYS_utimensat, 7, 0),
      BPF_JUMP(BPF_JMP | BPF_JEQ, SYS_fchown, 6, 0),
      BPF_JUMP(BPF_JMP | BPF_JEQ, SYS_fchownat, 5, 0),
      BPF_JUMP(BPF_JMP | BPF_JEQ, SYS_fchmod, 4, 0),
      BPF_JUMP(BPF_JMP | BPF_JEQ, SYS_fchmodat, 3, 0),
      BPF_JUMP(BPF_JMP | BPF_JEQ, SYS_chmod, 2, 0),
      BPF_JUMP(BPF_JMP | BPF_JEQ, SYS_clone, 1, 0),
      BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW),
      BPF_STMT(BPF_RET, SECCOMP_RET_USER_NOTIF),
  };
  const struct sock_fprog filter = {sizeof code / sizeof *code, code};
  pthread_t thread;
  sem_init(&ready, 0, 0);
  if (argc < 3 || pthread_create(&thread, NULL, serve, NULL) != 0) return 2;
  sends = strcmp(argv[1], "send") == 0;
  reads = sends || strcmp(argv[1], "read") == 0;
  prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
  const unsigned wait_killable = 1U << 5U;
  listener = (int)syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER,
                          SECCOMP_FILTER_FLAG_NEW_LISTENER | wait_killable, &filter);
  if (listener < 0) return 2;
  ioctl(listener, SECCOMP_IOW(4, __u64), 1);  // SECCOMP_USER_NOTIF_FD_SYNC_WAKE_UP
  sem_post(&ready);
  if (fork() == 0) return execvp(argv[2], argv + 2);
  int status = 0;
  return wait(&status) < 0 || status != 0;
}
