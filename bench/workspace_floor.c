// workspace_floor NAME... -- GRANT... -- PROGRAM: the kernel's share of a start under `workspace`.
// It looks at each NAME, lists /etc and the project, and makes a temporary directory. Beneath a
// process that would clean up, it enters namespaces, mounts three private directories and a mask on
// .env, applies a Landlock rule for each GRANT and a filter with a listener, and runs PROGRAM. It
// reads no policy, program or git file, resolves no link, and judges nothing.

#define _GNU_SOURCE
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/landlock.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <stdio.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "list_tree.h"

enum { kFilterLength = 200 };

static void require(int done) {
  if (!done) _exit(2);
}

static void write_file(const char* path, const char* text) {
  const int file = open(path, O_WRONLY | O_CREAT, 0600);
  require(write(file, text, strlen(text)) >= 0 && close(file) == 0);
}

static void enter_namespaces(const char* empty) {
  char users[32];
  char groups[32];
  sprintf(users, "%u %u 1", getuid(), getuid());
  sprintf(groups, "%u %u 1", getgid(), getgid());
  require(unshare(CLONE_NEWUSER | CLONE_NEWNS) == 0);
  write_file("/proc/self/setgroups", "deny");
  write_file("/proc/self/uid_map", users);
  write_file("/proc/self/gid_map", groups);
  require(mount(NULL, "/", NULL, MS_REC | MS_SLAVE, NULL) == 0 &&
          mount(empty, ".env", NULL, MS_BIND, NULL) == 0);
  const char* const places[] = {"/tmp", "/var/tmp", "/dev/shm"};
  for (int i = 0; i < 3; ++i) require(mount("none", places[i], "tmpfs", 0, NULL) == 0);
}

static void confine(long ruleset) {
  struct sock_filter code[kFilterLength] = {BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0)};
  for (int i = 1; i < kFilterLength - 2; ++i)
    code[i] = (struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JGE, 1000 + i, 0, kFilterLength - 2 - i);
  code[kFilterLength - 2] = (struct sock_filter)BPF_STMT(BPF_RET, SECCOMP_RET_USER_NOTIF);
  code[kFilterLength - 1] = (struct sock_filter)BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW);
  const struct sock_fprog filter = {kFilterLength, code};
  require(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
          syscall(SYS_landlock_restrict_self, ruleset, 0) == 0 &&
          syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_NEW_LISTENER,
                  &filter) >= 0);
}

static int child_failed(void) {
  int status = 1;
  wait(&status);
  return status != 0;
}

int main(int argc, char** argv) {
  int i = 1;
  for (struct stat status; i < argc && strcmp(argv[i], "--") != 0; ++i) lstat(argv[i], &status);
  list_tree(AT_FDCWD, "/etc", 0);
  list_tree(AT_FDCWD, ".", 1);

  const struct landlock_ruleset_attr attr = {(LANDLOCK_ACCESS_FS_MAKE_SYM << 1) - 1};
  const long ruleset = syscall(SYS_landlock_create_ruleset, &attr, sizeof(attr), 0);
  for (++i; i < argc && strcmp(argv[i], "--") != 0; ++i) {
    const struct landlock_path_beneath_attr rule = {
        LANDLOCK_ACCESS_FS_READ_FILE | LANDLOCK_ACCESS_FS_EXECUTE, open(argv[i], O_PATH)};
    if (rule.parent_fd < 0) continue;
    require(syscall(SYS_landlock_add_rule, ruleset, LANDLOCK_RULE_PATH_BENEATH, &rule, 0) == 0 &&
            close(rule.parent_fd) == 0);
  }

  char directory[32];
  char empty[48];
  sprintf(directory, "/tmp/floor-%d", getpid());
  sprintf(empty, "%s/empty", directory);
  require(i + 1 < argc && mkdir(directory, 0700) == 0);
  write_file(empty, "");
  if (fork() == 0) {
    if (vfork() == 0) {
      enter_namespaces(empty);
      confine(ruleset);
      require(execv(argv[i + 1], argv + i + 1) == 0);
    }
    _exit(child_failed());
  }
  return child_failed() | (unlink(empty) != 0) | (rmdir(directory) != 0);
}
