// "sequence SEED CALLS [LEFT-OUT]" makes random calls on files in the working directory, and prints
// how each ends and what it leaves. Two runs that start alike print the same.

#include <fcntl.h>
#include <linux/openat2.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include <array>
#include <climits>
#include <cstdio>
#include <cstring>
#include <random>
#include <sstream>

#include "base/fd.h"
#include "tests/e2e/probe/local_address.h"
#include "tests/e2e/probe/probe.h"

namespace assay::probe {
namespace {

constexpr int kFirstSlot = 20;  ///< the descriptors that calls may name
constexpr int kSlots = 4;

/// Landlock refuses to move or remove these, before the kernel finds that senseless.
bool is_descriptor_link(const std::string& path) { return path.starts_with("/proc/self/fd/"); }

class Sequence {
 public:
  Sequence(unsigned seed, std::string left_out) : random_(seed), left_out_(std::move(left_out)) {}

  /// A tree soon fills with dead ends, so calls start in a new one now and then.
  bool start_tree(const Fd& top, int number) {
    tree_ = "tree" + std::to_string(number);
    close_range(kFirstSlot, kFirstSlot + kSlots, 0);
    return fchdir(top.get()) == 0 && mkdir(tree_.c_str(), S_IRWXU) == 0 &&
           chdir(tree_.c_str()) == 0 && dup2(Fd(open(".", O_RDONLY)).get(), kFirstSlot) >= 0;
  }

  void step() {
    line_.str("");
    const long result = call();
    dprintf(STDOUT_FILENO, "%s= %s\n", line_.str().c_str(),
            result < 0 ? strerrorname_np(errno) : "OK");
  }

 private:
  bool one_in(unsigned count) { return random_() % count == 0; }

  template <typename T>
  T pick(std::initializer_list<T> choices) {
    const T choice = choices.begin()[random_() % choices.size()];
    line_ << choice << ' ';
    return choice;
  }

  int some_of(std::initializer_list<int> flags, unsigned rarity) {
    int chosen = 0;
    for (const int flag : flags) chosen |= one_in(rarity) ? flag : 0;
    line_ << std::oct << chosen << std::dec << ' ';
    return chosen;
  }

  int slot() { return kFirstSlot + pick({0, 1, 2, 3}); }
  int directory() { return one_in(3) ? slot() : AT_FDCWD; }
  mode_t mode() { return pick<mode_t>({0777, 0777, 0755, 0700, 0666, 01777, 0500, 0}); }

  /// It climbs only where no symlink can make that lead out of the tree.
  std::string path(bool scoped = false) {
    constexpr std::array kNames = {"a", "b", "c"};
    constexpr std::array kOdd = {"/", "/.", "//", "/./"};
    std::string text;
    if (one_in(12))
      text = one_in(2) ? "/proc/self/cwd/" : "/dev/fd/" + std::to_string(slot()) + "/";
    if (one_in(20)) text = "/proc/self/cwd/../" + tree_ + "/";
    if (scoped && one_in(4)) text = one_in(2) ? "/" : "../";
    text += kNames[random_() % 3];
    while (one_in(3)) text += std::string("/") + kNames[random_() % 3];
    if (scoped && one_in(4)) text += "/..";
    if (one_in(10)) text += kOdd[random_() % kOdd.size()];
    if (one_in(20)) text = "/proc/self/fd/" + std::to_string(slot());
    if (one_in(50)) text = std::array{"", ".", "./"}[random_() % 3];
    line_ << '"' << text << "\" ";
    if (one_in(100)) text += std::string(one_in(2) ? NAME_MAX : PATH_MAX, 'x');
    return text;
  }

  // Nothing here may wait for the other end of a FIFO.
  int open_flags() {
    const int access = pick({O_RDONLY, O_WRONLY, O_RDWR});
    const int usual = some_of({O_CREAT, O_CLOEXEC}, 2);
    const int rare = some_of({O_EXCL, O_TRUNC, O_APPEND, O_NOFOLLOW, O_DIRECTORY}, 6);
    return O_NONBLOCK | access | usual | rare | some_of({O_TMPFILE}, 15);
  }

  long keep(long opened) {
    const Fd file(opened);
    struct stat info {};
    if (!file || fstat(file.get(), &info) != 0) return -1;
    // That a symlink was not followed is not noted in a file that was opened anew.
    line_ << "-> " << opened << std::oct << " mode " << info.st_mode << " flags "
          << (fcntl(file.get(), F_GETFL) & ~O_NOFOLLOW) << std::dec << ' '
          << fcntl(file.get(), F_GETFD) << ' ';
    if (S_ISREG(info.st_mode))
      line_ << info.st_size << " bytes " << info.st_nlink << " links " << write(file.get(), "x", 1)
            << ' ';
    return dup2(file.get(), kFirstSlot + static_cast<int>(random_() % kSlots));
  }

  long open_with_resolve(int from) {
    const int scope = pick({0, RESOLVE_BENEATH, RESOLVE_IN_ROOT});
    open_how how{static_cast<uint64_t>(open_flags())};
    how.resolve = static_cast<uint64_t>(
        scope | some_of({RESOLVE_NO_SYMLINKS, RESOLVE_NO_MAGICLINKS, RESOLVE_NO_XDEV}, 5));
    if ((how.flags & O_CREAT) != 0 || one_in(10)) how.mode = mode();
    const std::string name = path(scope != 0);
    // A rename or a mount anywhere on the machine makes the kernel give up on a scoped "..".
    long file = -1;
    for (int tries = 0; tries < 100 && (tries == 0 || (file < 0 && errno == EAGAIN)); ++tries)
      file = syscall(SYS_openat2, from, name.c_str(), &how, sizeof(how));
    return keep(file);
  }

  long with_two_paths(const std::string& name, int from) {
    const std::string one = path();
    const int to = directory();
    const std::string other = path();
    if (name == "link")
      return linkat(from, one.c_str(), to, other.c_str(), some_of({AT_SYMLINK_FOLLOW}, 2));
    if (is_descriptor_link(one)) return 0;
    const auto flags = static_cast<unsigned>(some_of({RENAME_EXCHANGE, RENAME_NOREPLACE}, 4));
    return renameat2(from, one.c_str(), to, other.c_str(), flags);
  }

  long call() {
    const std::string name =
        pick({"open", "open", "open", "openat2", "mkdir", "mkdir", "mknod", "symlink", "unlink",
              "unlink", "rename", "rename", "link", "truncate", "bind", "umask", "stat"});
    if (name == left_out_) return 0;
    if (name == "umask") return umask(pick<mode_t>({0, 022, 022, 077}));
    const int from = directory();
    if (name == "openat2") return open_with_resolve(from);
    if (name == "rename" || name == "link") return with_two_paths(name, from);
    const std::string text = path();
    const char* const first = text.c_str();
    if (name == "open") {
      const int flags = open_flags();
      return keep(openat(from, first, flags, mode()));
    }
    if (name == "mkdir") return mkdirat(from, first, mode());
    if (name == "mknod")
      return mknodat(from, first, pick<mode_t>({S_IFIFO, S_IFREG, S_IFDIR}) | 0666, 0);
    if (name == "symlink") return symlinkat(path().c_str(), from, first);
    if (name == "unlink" && is_descriptor_link(text)) return 0;
    if (name == "unlink") return unlinkat(from, first, some_of({AT_REMOVEDIR}, 2));
    if (name == "truncate") return truncate(first, pick({0, 5, -1}));
    if (name == "bind") return text.empty() || text.size() > 100 ? 0 : bind_to(LocalAddress(text));
    struct stat info {};
    const int result = fstatat(from, first, &info, AT_SYMLINK_NOFOLLOW);
    line_ << std::oct << info.st_mode << std::dec << ' ';
    return result;
  }

  static long bind_to(const LocalAddress& address) {
    return bind(Fd(socket(AF_UNIX, SOCK_STREAM, 0)).get(), address.get(), address.size());
  }

  std::minstd_rand random_;
  std::string left_out_;  ///< the name of a call
  std::string tree_;
  std::ostringstream line_;
};

long run_sequence(const Operands& operands) {
  Sequence sequence(static_cast<unsigned>(std::stoul(operands.at(1))), operands.back());
  const Fd top(open(".", O_PATH));
  for (int done = 0; done < std::stoi(operands.at(2)); ++done) {
    if (done % 100 == 0 && !sequence.start_tree(top, done)) return -1;
    sequence.step();
  }
  return 0;
}

}  // namespace

Experiments sequence_experiments() { return {{"sequence", run_sequence}}; }

}  // namespace assay::probe
