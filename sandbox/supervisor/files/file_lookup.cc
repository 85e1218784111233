#include "sandbox/supervisor/files/file_lookup.h"

#include <linux/magic.h>
#include <linux/openat2.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <sys/vfs.h>

#include <fmt/core.h>
#include <array>
#include <charconv>
#include <climits>

#include "compiler/host/resolver.h"
#include "sandbox/supervisor/files/landlock_domains.h"
#include "sandbox/supervisor/files/open_file_path.h"

namespace assay {
namespace {

constexpr int kMostLinks = 40;  // the kernel's MAXSYMLINKS

Fd open_path(const Fd& directory, const std::string& name, int flags = O_NOFOLLOW) {
  return Fd(openat(directory.get(), name.c_str(), O_PATH | O_CLOEXEC | flags));
}

/// Only a lookup that asks for a directory sets off an automount.
Fd open_name(const Fd& directory, const std::string& name) {
  Fd file = open_path(directory, name, O_NOFOLLOW | O_DIRECTORY);
  return file || errno != ENOTDIR ? std::move(file) : open_path(directory, name);
}

Fd open_start(const TrappedCall& trapped, int directory) {
  if (directory == AT_FDCWD) return trapped.open_link("cwd");
  Fd start = trapped.open_link(fmt::format("fd/{}", directory));
  if (!start && errno == ENOENT) errno = EBADF;
  return start;
}

uint64_t mount_of(const Fd& file) {
  struct statx info {};
  statx(file.get(), "", AT_EMPTY_PATH, STATX_MNT_ID, &info);
  return info.stx_mnt_id;
}

/// Where the last name of `path` starts. The root is its own last name.
size_t start_of_last_name(std::string_view path) {
  const size_t end = path.find_last_not_of('/');
  return end == std::string_view::npos ? 0 : path.rfind('/', end) + 1;
}

/// `file` is what the link `number` in a process's directory `fds` led to. One reading of fdinfo
/// shows whether the descriptor is still on that file, and how it is open.
std::optional<int> flags_of_nameless(const Fd& fds, const std::string& number, const Fd& file) {
  const struct stat info = status_of(file);
  if (info.st_nlink != 0 || !S_ISREG(info.st_mode)) return std::nullopt;
  const std::string text = HostFileSystem().read(path_of(fds) + "/../fdinfo/" + number, 0, 256);
  constexpr std::string_view kFlags = "\nflags:\t";
  const size_t at = text.find(kFlags);
  const std::string identity =
      fmt::format("\nmnt_id:\t{}\nino:\t{}\n", mount_of(file), info.st_ino);
  if (at == std::string::npos || text.find(identity) == std::string::npos) return std::nullopt;
  int flags = O_PATH;
  std::from_chars(&text[at + kFlags.size()], text.data() + text.size(), flags, 8);
  return flags;
}

/// One path walk. Methods that return false have set errno.
class Walk {
 public:
  Walk(const TrappedCall& trapped, LastName last, uint64_t resolve)
      : trapped_(trapped), last_(last), resolve_(resolve) {}

  FoundFile run(const PathArgument& path) && {
    if (!path.text.starts_with('/') || has(RESOLVE_IN_ROOT)) {
      found_.file = open_start(trapped_, path.directory);
      if (!found_.file) return {-errno};
    }
    if (!continue_with(path.text)) return {-errno};
    if (has(RESOLVE_NO_XDEV)) mount_ = mount_of(found_.file);
    bool needs_directory = false;
    while (!rest_.erase(0, rest_.find_first_not_of('/')).empty()) {
      const bool is_last = start_of_last_name(rest_) == 0;
      const std::string name = rest_.substr(0, rest_.find('/'));
      needs_directory = name.size() < rest_.size();
      const bool creates = is_last && last_ == LastName::Create;
      if ((is_last && last_ == LastName::Entry) || (creates && needs_directory))
        return entry(rest_);
      rest_.erase(0, name.size());
      Fd next = open_name(found_.file, name);
      if (!next && creates && errno == ENOENT) return entry(name);
      if (!next || !step(std::move(next), name, is_last) || !is_on_first_mount()) return {-errno};
    }
    if (last_ == LastName::Entry) return entry("/");
    if (needs_directory && !S_ISDIR(status_of(found_.file).st_mode)) return {-ENOTDIR};
    return std::move(found_);
  }

 private:
  static bool fail_with(int error) {
    errno = error;
    return false;
  }

  bool has(uint64_t flags) const { return (resolve_ & flags) != 0; }
  bool is_scoped() const { return has(RESOLVE_BENEATH | RESOLVE_IN_ROOT); }

  bool is_on_first_mount() const {
    return !mount_ || mount_of(found_.file) == *mount_ || fail_with(EXDEV);
  }

  FoundFile entry(std::string name) {
    if (!open_path(found_.file, ".")) return {-errno};  // no directory, or not to be searched
    if (has(RESOLVE_BENEATH) && above_.empty() && (name + "/").starts_with("../")) return {-EXDEV};
    return {0, {}, std::move(found_.file), std::move(name)};
  }

  bool continue_with(const std::string& path) {
    rest_.insert(0, path);
    found_.directory = Fd();
    if (!path.starts_with('/')) return true;
    if (has(RESOLVE_BENEATH)) return fail_with(EXDEV);
    if (!is_scoped()) found_.file = trapped_.open_link("root");
    if (!above_.empty()) found_.file = std::move(above_.front());
    above_.clear();
    return static_cast<bool>(found_.file);
  }

  bool is_at_root() const {
    const struct stat root = status_of(trapped_.open_link("root"));
    const struct stat here = status_of(found_.file);
    return root.st_dev == here.st_dev && root.st_ino == here.st_ino;
  }

  /// A scoped walk goes back the way it came, so that no rename can lead it out.
  bool climb(Fd parent) {
    if (!is_scoped()) {
      if (!is_at_root()) found_.file = std::move(parent);
    } else if (!above_.empty()) {
      found_.file = std::move(above_.back());
      above_.pop_back();
    } else if (has(RESOLVE_BENEATH)) {
      return fail_with(EXDEV);
    }
    return true;
  }

  bool step(Fd next, const std::string& name, bool is_last) {
    found_.directory = Fd();
    found_.open_flags.reset();
    if (name == "." || name == "..") return name == "." || climb(std::move(next));
    if (last_ != LastName::Keep || !rest_.empty()) {
      const struct stat info = status_of(next);
      if (S_ISLNK(info.st_mode)) return follow(next, info, name, is_last);
    }
    if (is_scoped()) above_.push_back(open_path(found_.file, "."));
    found_ = {0, std::move(next), std::move(found_.file), name};
    return true;
  }

  bool follow(const Fd& link, const struct stat& info, const std::string& name, bool is_last) {
    if (++links_ > kMostLinks) return fail_with(ELOOP);
    if (is_last && is_protected(found_.file, info)) return fail_with(EACCES);
    if (has(RESOLVE_NO_SYMLINKS)) return fail_with(ELOOP);
    if (is_in_proc(link, info)) {
      if (name == "self") return continue_with(std::to_string(trapped_.process_id()));
      if (name == "thread-self")
        return continue_with(
            fmt::format("{}/task/{}", trapped_.process_id(), trapped_.thread_id()));
      if (const pid_t owner = process_in(path_of_open_file(found_.file))) return jump(owner, name);
    }
    std::array<char, PATH_MAX> target;
    const ssize_t size = readlinkat(link.get(), "", target.data(), target.size());
    return size > 0 && continue_with({target.data(), static_cast<size_t>(size)});
  }

  /// A process's links lead to the very file, whatever has become of the name. We may look through
  /// those of outside processes, and the caller may not.
  bool jump(pid_t owner, const std::string& name) {
    if (!LandlockDomains::may_inspect(trapped_, owner)) return fail_with(EACCES);
    if (has(RESOLVE_NO_MAGICLINKS)) return fail_with(ELOOP);
    if (is_scoped()) return fail_with(EXDEV);
    Fd target = open_path(found_.file, name, 0);
    if (target) found_.open_flags = flags_of_nameless(found_.file, name, target);
    found_.file = std::move(target);
    return static_cast<bool>(found_.file);
  }

  const TrappedCall& trapped_;
  LastName last_;
  uint64_t resolve_;
  std::string rest_;
  FoundFile found_;        ///< so far
  std::vector<Fd> above_;  ///< the way down from the start of a scoped walk
  std::optional<uint64_t> mount_;
  int links_ = 0;
};

}  // namespace

std::optional<std::vector<std::string>> FoundFile::paths() const {
  std::string path = path_of_open_file(file);
  if (path.empty() && directory) {
    path = path_of_open_file(directory);
    if (!path.empty()) path = child_of(path, name);
  }
  if (path.empty()) return std::nullopt;
  std::vector<std::string> all;
  // The kernel marks a name that is gone in a way that a real name can imitate.
  if (constexpr std::string_view kDeleted = " (deleted)"; path.ends_with(kDeleted))
    all.push_back(path.substr(0, path.size() - kDeleted.size()));
  all.insert(all.begin(), std::move(path));
  if (!all.front().starts_with('/')) all.clear();
  return all;
}

FoundFile look_up(const TrappedCall& trapped, const PathArgument& path, LastName last,
                  uint64_t resolve) {
  return path.error != 0 ? FoundFile{path.error} : Walk(trapped, last, resolve).run(path);
}

// Nothing here may depend on our root directory or our own descriptors. Names that are missing in
// /proc are never cached, so ENOENT is the caller's answer too.
std::optional<FoundFile> look_up_cached(const TrappedCall& trapped, const PathArgument& path,
                                        LastName last) {
  const bool absolute = path.text.starts_with('/');
  const bool stops = last == LastName::Entry || last == LastName::Create;
  const size_t end = start_of_last_name(path.text);
  const Fd start = absolute ? trapped.open_link("root") : open_start(trapped, path.directory);
  if (!start || path.error != 0 || path.text.empty()) return std::nullopt;
  open_how how{O_PATH | O_CLOEXEC | (last == LastName::Keep ? O_NOFOLLOW : 0U), 0,
               RESOLVE_CACHED | RESOLVE_NO_MAGICLINKS};
  how.resolve |= absolute ? RESOLVE_IN_ROOT : RESOLVE_BENEATH;
  const std::string way = stops ? path.text.substr(0, end) + "." : path.text;
  Fd file(syscall(SYS_openat2, start.get(), way.c_str(), &how, sizeof(how)));
  if (!file) return errno == ENOENT ? std::optional(FoundFile{-ENOENT}) : std::nullopt;
  if (!stops) return FoundFile{0, std::move(file)};
  std::string name = path.text.substr(end);
  // A dot or two must not be looked up without the caller's root in mind.
  if (name.find_first_not_of("./") == std::string::npos) return std::nullopt;
  return FoundFile{0, {}, std::move(file), std::move(name)};
}

FoundFile find_by_descriptor(const TrappedCall& trapped, int descriptor) {
  // The link's mode shows how the file is open.
  const std::string link = fmt::format("fd/{}", descriptor);
  struct stat info {};
  if (lstat(child_of(trapped.proc(), link).c_str(), &info) != 0)
    return {errno == ENOENT ? -EBADF : -errno};
  Fd file = (info.st_mode & (S_IRUSR | S_IWUSR)) == 0 ? Fd() : trapped.open_link(link);
  return {file ? 0 : -EBADF, std::move(file)};
}

std::vector<std::string> paths_to_judge(const TrappedCall& trapped, const PathArgument& path,
                                        LastName last, FoundFile& found) {
  if (found.error == 0) {
    if (std::optional<std::vector<std::string>> paths = found.paths()) return std::move(*paths);
    found = {-ENAMETOOLONG};
  }
  if (found.error != -ENOENT && found.error != -EACCES) return {};
  const Resolution unmasked = Resolver(trapped).resolve(
      trapped.absolute(path.directory, path.text),
      last == LastName::Keep ? Resolver::Last::Keep : Resolver::Last::Follow);
  return unmasked.status.error == 0 ? std::vector{unmasked.path} : std::vector<std::string>();
}

struct stat status_of(const Fd& file) {
  struct stat info {};
  fstat(file.get(), &info);
  return info;
}

// A network file system would ask its server for statfs, so that comes last.
bool is_in_proc(const Fd& file, const struct stat& info) {
  struct statfs disk {};
  return major(info.st_dev) == 0 && info.st_blocks == 0 && fstatfs(file.get(), &disk) == 0 &&
         disk.f_type == PROC_SUPER_MAGIC;
}

pid_t process_in(std::string_view path) {
  constexpr std::string_view kProc = "/proc/";
  pid_t process = 0;
  if (path.starts_with(kProc)) std::from_chars(path.data() + kProc.size(), path.end(), process);
  return process;
}

bool is_protected(const Fd& directory, const struct stat& file) {
  const auto setting = [](const char* name) {
    const std::string text = HostFileSystem().read(fmt::format("/proc/sys/fs/{}", name), 0, 1);
    return text.empty() ? 1 : text[0] - '0';
  };
  static const int symlinks = setting("protected_symlinks");
  static const int fifos = setting("protected_fifos");
  static const int regular = setting("protected_regular");
  if (!directory || file.st_uid == geteuid()) return false;
  const struct stat holder = status_of(directory);
  constexpr uid_t kUnmapped = 65534;  // in a user namespace, every other user
  if ((holder.st_mode & S_ISVTX) == 0 || (file.st_uid == holder.st_uid && file.st_uid != kUnmapped))
    return false;
  int level = 1;
  if (S_ISLNK(file.st_mode)) level = symlinks;
  if (S_ISFIFO(file.st_mode)) level = fifos;
  if (S_ISREG(file.st_mode)) level = regular;
  return (level >= 1 && (holder.st_mode & S_IWOTH) != 0) ||
         (level >= 2 && (holder.st_mode & S_IWGRP) != 0);
}

}  // namespace assay
