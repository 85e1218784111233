#include <fcntl.h>
#include <netinet/in.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <sys/un.h>
#include <termios.h>

#include <csignal>
#include <map>

#include "base/fd.h"
#include "base/setup_error.h"
#include "doctor/check.h"
#include "doctor/trial.h"

namespace assay {
namespace {

/// A listening Unix socket. A name that starts with NUL is abstract.
class UnixListener {
 public:
  explicit UnixListener(std::string_view name)
      : fd_(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
    name.copy(address_.sun_path, sizeof(address_.sun_path) - 1);
    if (bind(fd_.get(), address(), sizeof(address_)) == 0) listen(fd_.get(), 8);
  }

  long connect() const {
    return ::connect(socket(AF_UNIX, SOCK_STREAM, 0), address(), sizeof(address_));
  }

 private:
  const sockaddr* address() const { return reinterpret_cast<const sockaddr*>(&address_); }

  Fd fd_;
  sockaddr_un address_{AF_UNIX, {}};
};

long run_self() {
  close(STDOUT_FILENO);
  return execl("/proc/self/exe", "assay", "--help", nullptr);
}

long ask_device() {
  termios settings{};
  return ioctl(open("/dev/null", O_RDONLY), TCGETS, &settings);
}

long bind_loopback(int type) {
  const sockaddr_in address{AF_INET, 0, {htonl(INADDR_LOOPBACK)}, {}};
  return bind(socket(AF_INET, type, 0), reinterpret_cast<const sockaddr*>(&address),
              sizeof(address));
}

/// What needs each right, in a directory that holds "file" and "dir".
std::map<std::string_view, Attempt> file_attempts(const UnixListener& listener) {
  return {
      {"execute", run_self},
      {"write_file", [] { return open("file", O_WRONLY); }},
      {"read_file", [] { return open("file", O_RDONLY); }},
      {"read_dir", [] { return open("dir", O_RDONLY); }},
      {"remove_dir", [] { return rmdir("dir"); }},
      {"remove_file", [] { return unlink("file"); }},
      {"make_char", [] { return mknod("new", S_IFCHR, makedev(1, 3)); }},
      {"make_dir", [] { return mkdir("new", S_IRWXU); }},
      {"make_reg", [] { return mknod("new", S_IFREG, 0); }},
      {"make_sock", [] { return mknod("new", S_IFSOCK, 0); }},
      {"make_fifo", [] { return mknod("new", S_IFIFO, 0); }},
      {"make_block", [] { return mknod("new", S_IFBLK, 0); }},
      {"make_sym", [] { return symlink("file", "new"); }},
      {"refer", [] { return rename("file", "dir/file"); }},
      {"truncate", [] { return truncate("file", 0); }},
      {"ioctl_dev", ask_device},
      {"resolve_unix", [&] { return listener.connect(); }},
  };
}

void make_fixture(const std::string& directory) {
  if (mkdir(directory.c_str(), S_IRWXU) != 0 || mkdir((directory + "/dir").c_str(), S_IRWXU) != 0 ||
      mknod((directory + "/file").c_str(), S_IFREG | S_IRUSR | S_IWUSR, 0) != 0) {
    fail_to("make test files in " + directory);
  }
}

Check try_feature(std::string name, int since, int abi, Handled handled, const Attempt& attempt,
                  int expected) {
  if (abi == 0) return {std::move(name), false, "needs Landlock; see above"};
  if (abi < since) {
    std::string detail =
        fmt::format("not built into this kernel; one with Landlock ABI {} has it", since);
    if (since == kAbiTruncate || since == kAbiTcp || since == kAbiUdp)
      detail += " (seccomp stands in)";
    return {std::move(name), false, std::move(detail)};
  }
  const Plan plan{.sandbox = Confined{.ruleset = {handled}}};
  return check_of(std::move(name), expect_refusal(plan, attempt, expected), "refused in a trial",
                  "if this kernel is a backport, use a mainline one");
}

/// No trial: this is the kernel's own word. One that cannot be asked counts as having no fix.
Check check_errata(int abi) {
  const char* name = "landlock.errata";
  if (abi == 0) return {name, false, "needs Landlock; see above"};
  constexpr unsigned kQueryErrata = 1U << 1U;  // LANDLOCK_CREATE_RULESET_ERRATA
  const long fixed = std::max(syscall(SYS_landlock_create_ruleset, nullptr, 0, kQueryErrata), 0L);
  std::string open;
  for (const Erratum& erratum : open_errata(abi, static_cast<uint64_t>(fixed))) {
    open += fmt::format("{} ({}); ", erratum.number, erratum.effect);
  }
  if (open.empty()) return {name, true, "the kernel reports each known one as fixed"};
  return {name, false, fmt::format("the kernel reports no fix for {}update it to get them", open)};
}

}  // namespace

void check_landlock_features(const Capabilities& capabilities, const std::string& scratch,
                             Checks& checks) {
  const int abi = capabilities.landlock_abi;
  checks.push_back(check_errata(abi));
  const UnixListener named(scratch + "/socket");
  const auto attempts = file_attempts(named);
  uint64_t bit = 1;
  for (const LandlockRight& right : landlock_rights()) {
    const std::string directory = child_of(scratch, right.name);
    make_fixture(directory);
    const Attempt attempt = [&] {
      return chdir(directory.c_str()) == 0 ? attempts.at(right.name)() : -1;
    };
    checks.push_back(try_feature(fmt::format("fs.{}", right.name), right.since, abi, {bit}, attempt,
                                 right.since == kAbiRefer ? EXDEV : EACCES));
    bit <<= 1U;
  }

  Handled rest = handled_by(abi);
  rest.fs = domain_only_bits(abi);
  const UnixListener abstract('\0' + scratch);
  checks.push_back(try_feature(
      "net.tcp", kAbiTcp, abi, rest, [] { return bind_loopback(SOCK_STREAM); }, EACCES));
  checks.push_back(try_feature(
      "net.udp", kAbiUdp, abi, rest, [] { return bind_loopback(SOCK_DGRAM); }, EACCES));
  checks.push_back(try_feature(
      "ipc.signals", kAbiScopes, abi, rest, [] { return kill(getppid(), 0); }, EPERM));
  checks.push_back(try_feature(
      "ipc.abstract_sockets", kAbiScopes, abi, rest, [&] { return abstract.connect(); }, EPERM));
}

}  // namespace assay
