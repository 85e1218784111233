// Usage: listener_floor COMMAND [ARG...]
// The least that a seccomp supervisor can do: it waits for nothing but fork, sendmsg and the calls
// that set a file's mode, owner or times, and lets each go on at once. What that costs, and what a
// signal interrupts here, is the kernel's share.

#define _GNU_SOURCE
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <semaphore.h>
#include <stddef.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#ifndef SYS_chmod
#define SYS_chmod SYS_fchmodat
#endif

static int listener;
static sem_t ready;

static void* serve(void* unused) {
  sem_wait(&ready);
  for (;;) {
    struct seccomp_notif call = {0};
    if (ioctl(listener, SECCOMP_IOCTL_NOTIF_RECV, &call) != 0) continue;
    struct seccomp_notif_resp reply = {.id = call.id, .flags = SECCOMP_USER_NOTIF_FLAG_CONTINUE};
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
  if (argc < 2 || pthread_create(&thread, NULL, serve, NULL) != 0) return 2;
  prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
  const unsigned wait_killable = 1U << 5U;
  listener = (int)syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER,
                          SECCOMP_FILTER_FLAG_NEW_LISTENER | wait_killable, &filter);
  if (listener < 0) return 2;
  ioctl(listener, SECCOMP_IOW(4, __u64), 1);  // SECCOMP_USER_NOTIF_FD_SYNC_WAKE_UP
  sem_post(&ready);
  if (fork() == 0) return execvp(argv[1], argv + 1);
  int status = 0;
  return wait(&status) < 0 || status != 0;
}
