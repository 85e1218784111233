// spawn_floor PATH...: the least that a pool of launchers can do. For each byte on standard input
// it runs /bin/true with a new temporary directory, under Landlock rules for that and each PATH,
// and under a seccomp filter that has a listener. Then it writes a byte. It checks no policy
// against the disk, passes no descriptor, has no reaper, and its filter is four instructions long.

#define _GNU_SOURCE
#include <fcntl.h>
#include <linux/filter.h>
#include <linux/landlock.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

static int grant(long ruleset, const char* path) {
  const struct landlock_path_beneath_attr rule = {
      LANDLOCK_ACCESS_FS_READ_FILE | LANDLOCK_ACCESS_FS_EXECUTE, open(path, O_PATH | O_CLOEXEC)};
  return rule.parent_fd < 0 ||
         (syscall(SYS_landlock_add_rule, ruleset, LANDLOCK_RULE_PATH_BENEATH, &rule, 0) == 0 &&
          close(rule.parent_fd) == 0);
}

static void become_command(long ruleset) {
  struct sock_filter code[] = {
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
      BPF_JUMP(BPF_JMP | BPF_JEQ, SYS_connect, 1, 0),
      BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW),
      BPF_STMT(BPF_RET, SECCOMP_RET_USER_NOTIF),
  };
  const struct sock_fprog filter = {sizeof(code) / sizeof(*code), code};
  if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
      syscall(SYS_landlock_restrict_self, ruleset, 0) == 0 &&
      syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_NEW_LISTENER, &filter) >= 0)
    execl("/bin/true", "/bin/true", NULL);
  _exit(1);
}

int main(int argc, char** argv) {
  const struct landlock_ruleset_attr attr = {(LANDLOCK_ACCESS_FS_MAKE_SYM << 1) - 1};
  for (char byte = 0; read(STDIN_FILENO, &byte, 1) == 1;) {
    const long ruleset = syscall(SYS_landlock_create_ruleset, &attr, sizeof(attr), 0);
    if (mkdir("temporary", 0700) != 0 || !grant(ruleset, "temporary")) return 1;
    for (int i = 1; i < argc; ++i) {
      if (!grant(ruleset, argv[i])) return 1;
    }
    if (vfork() == 0) become_command(ruleset);
    int status = 1;
    wait(&status);
    if (status != 0 || close((int)ruleset) != 0 || rmdir("temporary") != 0) return 1;
    if (write(STDIN_FILENO, &byte, 1) != 1) return 1;
  }
  return 0;
}
