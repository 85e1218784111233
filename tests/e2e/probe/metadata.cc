#include <fcntl.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/xattr.h>

#include "base/fd.h"
#include "tests/e2e/probe/probe.h"

namespace assay::probe {
namespace {

constexpr mode_t kMode = S_IRWXU;
constexpr timespec kLongAgo[] = {{1000, 0}, {2000, 0}};

const char* file(const Operands& operands) { return operands.at(1).c_str(); }
Fd opened(const Operands& operands, int flags = O_RDONLY) {
  return Fd(open(file(operands), flags));
}

/// Some file systems have no such attributes, and say so only once the call is past the sandbox.
long unless_unsupported(long result) { return errno == EOPNOTSUPP || errno == ENOTTY ? 0 : result; }

long set_flags(const Operands& operands) {
  const Fd fd = opened(operands);
  int flags = 0;
  ioctl(fd.get(), FS_IOC_GETFLAGS, &flags);
  return unless_unsupported(ioctl(fd.get(), FS_IOC_SETFLAGS, &flags));
}

}  // namespace

Experiments metadata_experiments() {
  using In = const Operands&;
  return {
      {"chmod", [](In in) -> long { return chmod(file(in), kMode); }},
      {"lock", [](In in) -> long { return chmod(file(in), 0); }},
      {"fchmod", [](In in) -> long { return fchmod(opened(in).get(), kMode); }},
      {"chmod-through-proc",
       [](In in) -> long { return chmod(path_of(opened(in, O_PATH)).c_str(), kMode); }},
      {"chown", [](In in) -> long { return chown(file(in), geteuid(), getegid()); }},
      {"lchown", [](In in) -> long { return lchown(file(in), geteuid(), getegid()); }},
      {"chown-empty-path",
       [](In in) -> long {
         return fchownat(opened(in, O_PATH).get(), "", geteuid(), getegid(), AT_EMPTY_PATH);
       }},
      {"touch", [](In in) -> long { return utimensat(AT_FDCWD, file(in), nullptr, 0); }},
      {"backdate", [](In in) -> long { return utimensat(AT_FDCWD, file(in), kLongAgo, 0); }},
      {"futimens", [](In in) -> long { return futimens(opened(in).get(), kLongAgo); }},
      {"setxattr",
       [](In in) { return unless_unsupported(setxattr(file(in), "user.a", "b", 1, 0)); }},
      {"fsetxattr",
       [](In in) { return unless_unsupported(fsetxattr(opened(in).get(), "user.a", "b", 1, 0)); }},
      {"set-trusted-xattr",
       [](In in) -> long { return setxattr(file(in), "trusted.a", "b", 1, 0); }},
      {"chattr", set_flags},
      {"chmod-memory-file",
       [](In) -> long { return fchmod(Fd(memfd_create("m", 0)).get(), kMode); }},
      {"hide", [](In) -> long { return prctl(PR_SET_DUMPABLE, 0); }},
  };
}

}  // namespace assay::probe
