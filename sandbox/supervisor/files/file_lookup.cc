#include "sandbox/supervisor/files/file_lookup.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#include <array>
#include <climits>

#include "compiler/host/resolver.h"
#include "sandbox/supervisor/files/open_file_path.h"

namespace assay {
namespace {

constexpr int kMostLinks = 40;  // the kernel's MAXSYMLINKS

Fd open_path(int directory, const std::string& name, int flags = O_NOFOLLOW) {
  return Fd(openat(directory, name.c_str(), O_PATH | O_CLOEXEC | flags));
}

FoundFile with_paths(Fd file, const std::string& path) {
  if (path.empty()) return {-ENAMETOOLONG};
  if (!path.starts_with('/')) return {0, std::move(file)};
  FoundFile found{0, std::move(file), {path}};
  // The kernel marks a name that is gone in a way that a real name can imitate.
  if (constexpr std::string_view kDeleted = " (deleted)"; path.ends_with(kDeleted)) {
    found.paths.push_back(path.substr(0, path.size() - kDeleted.size()));
  }
  return found;
}

/// One path walk. Methods that return false have set errno.
class Walk {
 public:
  explicit Walk(const TrappedCall& trapped) : trapped_(trapped) {}

  FoundFile run(int directory, const std::string& path, bool follow) && {
    if (!path.starts_with('/')) {
      current_ = directory == AT_FDCWD ? own("cwd") : trapped_.borrow_descriptor(directory);
      if (!current_) return {-errno};
    }
    if (!continue_with(path)) return {-errno};
    bool needs_directory = false;
    while (!rest_.empty()) {
      std::string_view rest = rest_;
      const std::string name(take_until(rest, '/'));
      const bool has_slash = name.size() < rest_.size();
      rest_.erase(0, name.size());
      if (name.empty()) {
        rest_.erase(0, 1);
        continue;
      }
      needs_directory = has_slash;
      if (!step(name, follow || has_slash)) return {-errno};
    }
    if (needs_directory && !S_ISDIR(status_of(current_).st_mode)) return {-ENOTDIR};
    std::string found = path_of_open_file(current_);
    if (found.empty() && parent_) {
      found = path_of_open_file(parent_);
      if (!found.empty()) found = child_of(found, name_);
    }
    return with_paths(std::move(current_), found);
  }

 private:
  static struct stat status_of(const Fd& file) {
    struct stat info {};
    fstat(file.get(), &info);
    return info;
  }

  Fd own(const std::string& link) const {
    return open_path(AT_FDCWD, trapped_.proc() + "/" + link, 0);
  }

  bool continue_with(const std::string& path) {
    rest_.insert(0, path);
    if (!path.starts_with('/')) return true;
    parent_ = Fd();
    current_ = own("root");
    return static_cast<bool>(current_);
  }

  bool is_at_root() const {
    const struct stat root = status_of(own("root"));
    const struct stat here = status_of(current_);
    return root.st_dev == here.st_dev && root.st_ino == here.st_ino;
  }

  bool step(const std::string& name, bool follow) {
    Fd next = open_path(current_.get(), name == ".." && is_at_root() ? "." : name);
    if (!next) return false;
    parent_ = Fd();
    if (follow && S_ISLNK(status_of(next).st_mode)) return follow_link(next, name);
    if (name != "." && name != "..") parent_ = std::move(current_);
    name_ = name;
    current_ = std::move(next);
    return true;
  }

  bool follow_link(const Fd& link, const std::string& name) {
    errno = ELOOP;
    if (++links_ > kMostLinks) return false;
    if (struct statfs disk{}; fstatfs(link.get(), &disk) == 0 && disk.f_type == PROC_SUPER_MAGIC) {
      if (name == "self" || name == "thread-self") {
        return continue_with(std::to_string(trapped_.thread_id()));
      }
      // Its own links lead to the very file, whatever has become of the name. Those of other
      // processes are taken as text, since we may look through them and it may not.
      if (contains(trapped_.proc(), path_of_open_file(current_))) {
        current_ = open_path(current_.get(), name, 0);
        return static_cast<bool>(current_);
      }
    }
    std::array<char, PATH_MAX> target;
    const ssize_t size = readlinkat(link.get(), "", target.data(), target.size());
    return size > 0 && continue_with({target.data(), static_cast<size_t>(size)});
  }

  const TrappedCall& trapped_;
  std::string rest_;
  Fd current_;
  Fd parent_;  ///< where `current_` was found as `name_`, if that is known
  std::string name_;
  int links_ = 0;
};

}  // namespace

FoundFile find_open_file(const TrappedCall& trapped, int descriptor) {
  Fd file = trapped.borrow_descriptor(descriptor);
  if (!file) return {-errno};
  const std::string path = path_of_open_file(file);
  return with_paths(std::move(file), path);
}

FoundFile find_file(const TrappedCall& trapped, int directory, const std::string& path,
                    bool follow) {
  FoundFile found = Walk(trapped).run(directory, path, follow);
  if (found.error != -ENOENT && found.error != -EACCES) return found;
  const Resolution unmasked = Resolver(trapped).resolve(
      trapped.absolute(directory, path), follow ? Resolver::Last::Follow : Resolver::Last::Keep);
  if (unmasked.status.error == 0) found.paths = {unmasked.path};
  return found;
}

}  // namespace assay
