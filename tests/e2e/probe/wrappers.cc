#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <stdexcept>

#include "base/fd.h"
#include "tests/e2e/probe/probe.h"

namespace assay::probe {
namespace {

using Program = std::vector<sock_filter>;

constexpr sock_filter kLoadCall = BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr));

uint32_t errno_called(std::string_view name) {
  if (name == "0") return 0;  // the call is skipped, and seems to work
  for (int error = 1; error <= EHWPOISON; ++error) {
    const char* known = strerrorname_np(error);
    if (known != nullptr && known == name) return static_cast<uint32_t>(error);
  }
  throw std::invalid_argument("unknown errno " + std::string(name));
}

void refuse(Program& program, long call, uint32_t error) {
  program.insert(program.end(),
                 {kLoadCall, BPF_JUMP(BPF_JMP | BPF_JEQ, static_cast<uint32_t>(call), 0, 1),
                  BPF_STMT(BPF_RET, SECCOMP_RET_ERRNO | error)});
}

void refuse_namespaces(Program& program, uint32_t error) {
  refuse(program, SYS_unshare, error);
  refuse(program, SYS_clone3, ENOSYS);  // its flags are out of sight; the C library falls back
  program.insert(program.end(), {kLoadCall, BPF_JUMP(BPF_JMP | BPF_JEQ, SYS_clone, 0, 3),
                                 BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, args)),
                                 BPF_JUMP(BPF_JMP | BPF_JSET, CLONE_NEWUSER | CLONE_NEWNS, 0, 1),
                                 BPF_STMT(BPF_RET, SECCOMP_RET_ERRNO | error)});
}

bool set_own(const std::string& file, const std::string& value) {
  const Fd fd(open(("/proc/self/" + file).c_str(), O_WRONLY));
  return fd && write(fd.get(), value.data(), value.size()) > 0;
}

bool enter_user_namespace() {
  const std::string uid = std::to_string(geteuid());
  const std::string gid = std::to_string(getegid());
  return unshare(CLONE_NEWUSER) == 0 && set_own("uid_map", uid + " " + uid + " 1") &&
         set_own("setgroups", "deny") && set_own("gid_map", gid + " " + gid + " 1");
}

}  // namespace

long call_number(std::string_view name) {
  static const std::map<std::string_view, long> kNumbers = {
      {"add_key", SYS_add_key},
      {"bpf", SYS_bpf},
      {"capset", SYS_capset},
      {"fsconfig", SYS_fsconfig},
      {"fsmount", SYS_fsmount},
      {"fsopen", SYS_fsopen},
      {"fspick", SYS_fspick},
      {"future", 500},
      {"io_uring_enter", SYS_io_uring_enter},
      {"io_uring_register", SYS_io_uring_register},
      {"io_uring_setup", SYS_io_uring_setup},
      {"kcmp", SYS_kcmp},
      {"keyctl", SYS_keyctl},
      {"landlock_add_rule", SYS_landlock_add_rule},
      {"landlock_create_ruleset", SYS_landlock_create_ruleset},
      {"landlock_restrict_self", SYS_landlock_restrict_self},
      {"mount_setattr", SYS_mount_setattr},
      {"move_mount", SYS_move_mount},
      {"open_by_handle_at", SYS_open_by_handle_at},
      {"open_tree", SYS_open_tree},
      {"clone3", SYS_clone3},
      {"pidfd_getfd", SYS_pidfd_getfd},
      {"prctl", SYS_prctl},
      {"process_vm_readv", SYS_process_vm_readv},
      {"ptrace", SYS_ptrace},
      {"seccomp", SYS_seccomp},
  };
  return kNumbers.at(name);
}

bool fail_calls(const std::string& error, const std::string& calls) {
  Program program;
  for (const std::string& call : split(calls, ',')) {
    if (call == "namespaces") {
      refuse_namespaces(program, errno_called(error));
    } else {
      refuse(program, call_number(call), errno_called(error));
    }
  }
  program.push_back(BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW));
  const sock_fprog filter{static_cast<unsigned short>(program.size()), program.data()};
  return prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
         prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) == 0;
}

bool open_unbound_socket(const std::string& descriptor, const std::string& device) {
  const Fd fd(socket(AF_INET, SOCK_STREAM, 0));
  const auto size = static_cast<socklen_t>(device.size());
  return setsockopt(fd.get(), SOL_SOCKET, SO_BINDTODEVICE, device.data(), size) == 0 &&
         dup2(fd.get(), std::stoi(descriptor)) >= 0;
}

bool bind_mount(const std::string& source, const std::string& target) {
  return (unshare(CLONE_NEWNS) == 0 || (enter_user_namespace() && unshare(CLONE_NEWNS) == 0)) &&
         mount(nullptr, "/", nullptr, MS_REC | MS_PRIVATE, nullptr) == 0 &&
         mount(source.c_str(), target.c_str(), nullptr, MS_BIND, nullptr) == 0;
}

}  // namespace assay::probe
