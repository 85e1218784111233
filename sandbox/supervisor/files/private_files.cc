#include "sandbox/supervisor/files/private_files.h"

#include <sys/ioctl.h>
#include <sys/resource.h>

#include "sandbox/remove_tree.h"
#include "sandbox/supervisor/files/file_lookup.h"

namespace assay {
namespace {

const Privacy& privacy_of(const Plan& plan) {
  static const Privacy kNone;
  return plan.confined() ? plan.confined()->privacy : kNone;
}

bool is_same(const Fd& held, const FileId& id) {
  const struct stat info = status_of(held);
  return info.st_nlink != 0 && id == FileId{info.st_dev, info.st_ino};
}

}  // namespace

PrivateFiles::PrivateFiles(const Plan& plan)
    : privacy_(privacy_of(plan)), rules_(plan.rules), allows_(plan.evaluator.allows()) {}

PrivateFiles::~PrivateFiles() {
  for (const auto& [path, held] : entries_) {
    // Whoever allowed writing there, before it existed, wants what was written.
    const auto is_named = [&, &entry = path](const ResolvedRule& rule) {
      return rule.is_writable_tree() && contains(entry, rule.base);
    };
    if (std::ranges::any_of(rules_, is_named)) continue;
    if (is_same(held, HostFileSystem().status(path).id) && unlink(path.c_str()) != 0)
      remove_tree(path);
  }
}

const PrivateDirectory* PrivateFiles::directory_of(std::string_view path) const {
  const auto found = std::ranges::find_if(
      privacy_.directories, [&](const PrivateDirectory& one) { return contains(one.path, path); });
  return found == privacy_.directories.end() ? nullptr : &*found;
}

bool PrivateFiles::is_supervised(std::string_view path) const {
  const auto holds = [&](const std::string& name) { return contains(name, path); };
  return !privacy_.mounted && std::ranges::any_of(privacy_.directories, [&](const auto& one) {
    return holds(one.path) || std::ranges::any_of(one.aliases, holds);
  });
}

bool PrivateFiles::is_own(std::string_view path) const {
  if (privacy_.terminals && parent_of(path) == "/dev/pts") {
    struct stat info {};
    return stat(std::string(path).c_str(), &info) == 0 && own_terminal(info);
  }
  const PrivateDirectory* directory = directory_of(path);
  if (directory == nullptr || path == directory->path) return false;
  if (privacy_.mounted) return true;
  const std::string top(path.substr(0, path.find('/', directory->path.size() + 1)));
  const FileStatus status = HostFileSystem().status(top);
  const std::lock_guard lock(mutex_);
  const auto entry = entries_.find(top);
  return entry != entries_.end() && is_same(entry->second, status.id);
}

bool PrivateFiles::is_free(std::string_view path) const {
  return tracks(parent_of(path)) && HostFileSystem().status(std::string(path)).error != 0;
}

Accesses PrivateFiles::granted_to_new(std::string_view path) const {
  return is_free(path) ? directory_of(path)->accesses : granted(path);
}

Accesses PrivateFiles::granted(std::string_view path) const {
  const Accesses allowed = granted_to_deleted(path);
  if (allowed == accesses_of(kAllRights)) return allowed;
  if (tracks(path)) return allowed | Accesses{Access::List};
  return is_own(path) ? allowed | directory_of(path)->accesses : allowed;
}

Accesses PrivateFiles::granted_to_deleted(std::string_view path) const {
  return is_supervised(path) ? allows_.at(path) : accesses_of(kAllRights);
}

std::string PrivateFiles::obstacle_to_rename(const std::string& from, const std::string& to,
                                             bool exchanges) const {
  if (!granted(from).has(Access::Entry)) return from;
  return (exchanges ? granted(to) : granted_to_new(to)).has(Access::Entry) ? "" : to;
}

bool PrivateFiles::gains_rights(std::string_view from, std::string_view to) const {
  if (!is_supervised(from)) return false;
  const Accesses there = is_supervised(to) ? granted_to_new(to) : allows_.at(to);
  return (there - granted(from)).overlaps(kFileAccesses);
}

bool PrivateFiles::tracks(std::string_view directory) const {
  return !privacy_.mounted &&
         std::ranges::count(privacy_.directories, directory, &PrivateDirectory::path) != 0;
}

bool PrivateFiles::is_full() const {
  rlimit descriptors{};
  getrlimit(RLIMIT_NOFILE, &descriptors);
  const std::lock_guard lock(mutex_);
  return entries_.size() >= descriptors.rlim_cur / 4 * 3;
}

void PrivateFiles::adopt(const std::string& path) {
  Fd held = open_exactly(path.c_str());
  const std::lock_guard lock(mutex_);
  entries_[path] = std::move(held);
}

void PrivateFiles::forget(const std::string& path) {
  const std::lock_guard lock(mutex_);
  entries_.erase(path);
}

void PrivateFiles::adopt_terminal(int master) {
  Fd held(ioctl(master, TIOCGPTPEER, O_PATH | O_CLOEXEC));
  const std::lock_guard lock(mutex_);
  std::erase_if(terminals_, [](const Fd& old) { return status_of(old).st_nlink == 0; });
  if (held) terminals_.push_back(std::move(held));
}

// A terminal's number, and with it its inode's, is used again once its master is closed. So the
// one to open is the one that is held, and not `file`.
Fd PrivateFiles::own_terminal(const struct stat& file) const {
  const std::lock_guard lock(mutex_);
  for (const Fd& held : terminals_) {
    if (is_same(held, {file.st_dev, file.st_ino})) return Fd(fcntl(held.get(), F_DUPFD_CLOEXEC, 0));
  }
  return {};
}

}  // namespace assay
