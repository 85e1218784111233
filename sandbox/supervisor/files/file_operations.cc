#include "sandbox/supervisor/files/file_operations.h"

#include <linux/openat2.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <sys/xattr.h>

#include <cstdio>
#include <mutex>

#include "sandbox/supervisor/files/git_settings.h"
#include "sandbox/supervisor/files/open_file_path.h"

namespace assay {
namespace {

using Kind = FileCall::Kind;

constexpr int kDeepestMove = 512;  // each level of the search holds a descriptor

long result_of(long returned) { return returned < 0 ? -errno : returned; }

std::string bare_name(const FoundFile& entry) { return entry.name.substr(0, entry.name.find('/')); }

/// The kernel makes, moves and removes nothing by such a name.
bool is_no_name(const FoundFile& entry) {
  const std::string name = bare_name(entry);
  return name.empty() || name == "." || name == "..";
}

/// Empty if it cannot be told.
std::string path_of_entry(const FoundFile& entry) {
  const std::string directory = path_of_open_file(entry.directory);
  return directory.starts_with('/') ? child_of(directory, bare_name(entry)) : "";
}

FileStatus status_of_entry(const FoundFile& entry) {
  return status_in_directory(entry.directory.get(), bare_name(entry).c_str());
}

/// What an entry that cannot be named fails with: it is too deep, or in no directory.
long error_of_nameless(const FoundFile& entry) {
  return S_ISDIR(status_of(entry.directory).st_mode) ? -ENAMETOOLONG : -ENOTDIR;
}

/// A default ACL takes the umask's place.
mode_t masked(mode_t mode, mode_t umask, const Fd& directory) {
  const bool has_acl = (mode & umask) != 0 && getxattr(path_of(directory).c_str(),
                                                       "system.posix_acl_default", nullptr, 0) > 0;
  return has_acl ? mode : mode & ~umask;
}

/// Whether `path` leads this process from `cwd` to `entry` too.
bool leads_to(const Fd& cwd, const std::string& path, const FoundFile& entry) {
  if (!path.ends_with(entry.name)) return false;
  const std::string directory = path.substr(0, path.size() - entry.name.size()) + ".";
  const open_how how{O_PATH | O_CLOEXEC, 0, RESOLVE_NO_MAGICLINKS};
  const Fd ours(syscall(SYS_openat2, cwd.get(), directory.c_str(), &how, sizeof(how)));
  const struct stat one = status_of(ours);
  const struct stat other = status_of(entry.directory);
  return ours && one.st_dev == other.st_dev && one.st_ino == other.st_ino;
}

long bind_from(const Fd& directory, const Fd& socket, const std::string& path) {
  sockaddr_un address{AF_UNIX};
  const size_t size =
      offsetof(sockaddr_un, sun_path) + path.copy(address.sun_path, sizeof(address.sun_path));
  const Fd before(open("/proc/self/cwd", O_PATH | O_CLOEXEC));
  if (!path.starts_with('/') && fchdir(directory.get()) != 0) return -errno;
  const long result = result_of(bind(socket.get(), reinterpret_cast<const sockaddr*>(&address),
                                     static_cast<socklen_t>(size)));
  // Nothing in a run depends on the working directory, so a failure to go back does no harm.
  std::ignore = fchdir(before.get());
  return result;
}

}  // namespace

Accesses accesses_of_open(int flags) {
  Accesses accesses;
  if ((flags & O_ACCMODE) != O_WRONLY) accesses.add(Access::Read);
  if ((flags & (O_ACCMODE | O_TRUNC)) != 0) accesses.add(Access::Write);
  return accesses;
}

FileOperations::FileOperations(const CurrentPlan& plan, PrivateFiles& private_files)
    : plan_(plan), private_(private_files), own_umask_(::umask(0)) {}

FileOperations::~FileOperations() { ::umask(own_umask_); }

long FileOperations::check(const FoundFile& found, Accesses accesses) const {
  std::shared_lock lock(renames_, std::defer_lock);
  if (private_.privacy().supervises_directories()) lock.lock();
  const std::optional<std::vector<std::string>> paths = found.paths();
  if (!paths) return -ENAMETOOLONG;
  // A deleted file is in no listing, yet its path changes with its directory's.
  const bool deleted = paths->size() > 1 && !paths->front().starts_with("/memfd:");
  if (deleted && lost_track_ && accesses.has(Access::Read)) return -EACCES;
  const auto is_denied = [&](const std::string& path) { return denied().refuses(path, accesses); };
  if (std::ranges::any_of(*paths, is_denied)) return -EACCES;
  if (paths->empty() || !private_.privacy().supervises_directories()) return 0;

  if (S_ISDIR(status_of(found.file).st_mode))
    accesses = {Access::List};  // the kernel refuses the rest
  Accesses granted =
      deleted ? private_.granted_to_deleted(paths->back()) : private_.granted(paths->back());
  if (found.open_flags && (*found.open_flags & O_PATH) == 0)
    granted |= accesses_of_open(*found.open_flags & O_ACCMODE);
  return (accesses - granted).empty() ? 0 : -EACCES;
}

bool FileOperations::reads_as_empty(const FoundFile& found) const {
  return denied().reads_as_empty(path_of_open_file(found.file));
}

std::string FileOperations::tracked_path(const FoundFile& entry) const {
  if (!private_.privacy().supervises_directories() || is_no_name(entry)) return {};
  const std::string path = path_of_entry(entry);
  return private_.tracks(parent_of(path)) ? path : "";
}

long FileOperations::making(const FoundFile& entry, const std::function<long()>& call) {
  has_made_names_ = true;
  const std::string tracked = tracked_path(entry);
  if (tracked.empty()) {
    const std::shared_lock lock(renames_);
    return call();
  }
  const std::unique_lock lock(renames_);
  const long result = call();
  if (result >= 0) private_.adopt(tracked);
  return result;
}

long FileOperations::check_new(const FoundFile& entry, Accesses accesses, bool symlink) const {
  if (is_no_name(entry)) return 0;
  const std::string path = path_of_entry(entry);
  if (path.empty()) return error_of_nameless(entry);
  if (private_.is_free(path) && private_.is_full()) return -ENOSPC;
  accesses.add(Access::Entry);
  if (!denied().refuses(path, accesses) && !(symlink && denied().refuses_symlink(path)) &&
      (accesses - private_.granted_to_new(path)).empty()) {
    return 0;
  }
  // "mkdir -p" counts on this order.
  return status_of_entry(entry).kind == FileKind::Missing ? -EACCES : -EEXIST;
}

long FileOperations::create(const FoundFile& entry, const FileRequest& request, mode_t umask) {
  const mode_t mode = masked(request.mode, umask, entry.directory);
  // With a slash at its end the open can only fail, and the kernel says how.
  const bool fails = entry.name.ends_with('/');
  const int flags = request.flags | (fails ? 0 : O_EXCL) | O_CLOEXEC;
  return making(entry, [&] {
    const long error = fails ? 0 : check_new(entry, accesses_of_open(request.flags));
    return error != 0 ? error
                      : result_of(openat(entry.directory.get(), entry.name.c_str(), flags, mode));
  });
}

long FileOperations::create_nameless(const FoundFile& directory, const FileRequest& request,
                                     mode_t umask) const {
  const std::string path = path_of_open_file(directory.file);
  if (path.empty()) return -ENAMETOOLONG;
  if (path.starts_with('/') && denied().refuses_beneath(path, accesses_of_open(request.flags)))
    return -EACCES;
  if (!private_.tracks(path) && !private_.granted(child_of(path, "#")).has(Access::Entry))
    return -EACCES;
  return result_of(openat(directory.file.get(), ".", request.flags | O_CLOEXEC,
                          masked(request.mode, umask, directory.file)));
}

long FileOperations::truncate(const FoundFile& found, const FileRequest& request) const {
  if (const long error = check(found, {Access::Write})) return error;
  return result_of(::truncate(path_of(found.file).c_str(), static_cast<off_t>(request.number)));
}

long FileOperations::make(const FoundFile& entry, const FileRequest& request, mode_t umask,
                          std::string& refused) {
  const int directory = entry.directory.get();
  const char* name = entry.name.c_str();
  const mode_t mode = masked(request.mode, umask, entry.directory);
  return making(entry, [&] {
    if (const long error = check_new(entry, {}, request.kind == Kind::Symlink)) {
      if (error == -EACCES) refused = path_of_entry(entry);
      return error;
    }
    if (request.kind == Kind::Mkdir) return result_of(mkdirat(directory, name, mode));
    if (request.kind == Kind::Mknod)
      return result_of(mknodat(directory, name, mode, request.number));
    return result_of(symlinkat(request.target.c_str(), directory, name));
  });
}

// Its directory cannot come under a deny while the entry is there: the rename would be refused.
long FileOperations::unlink(const FoundFile& entry, const FileRequest& request) {
  const std::string tracked = tracked_path(entry);
  std::unique_lock alone(renames_, std::defer_lock);
  std::shared_lock shared(renames_, std::defer_lock);
  if (private_.privacy().supervises_directories()) tracked.empty() ? shared.lock() : alone.lock();
  if (!is_no_name(entry)) {
    const std::string path = path_of_entry(entry);
    if (path.empty()) return error_of_nameless(entry);
    if (denied().refuses(path, {Access::Entry}) || !private_.granted(path).has(Access::Entry))
      return status_of_entry(entry).error == ENOENT ? -ENOENT : -EACCES;
  }
  if (shared) shared.unlock();
  const long result = result_of(unlinkat(entry.directory.get(), entry.name.c_str(), request.flags));
  if (result == 0 && !tracked.empty()) private_.forget(tracked);
  return result;
}

std::string FileOperations::obstacle_to_move(const Fd& directory, const std::string& name,
                                             const std::string& from, const std::string& to,
                                             FileKind kind, int depth) const {
  if (denied().refuses_move(from, to, kind))
    return denied().refuses(from, accesses_of(kAllRights)) ? from : to;
  if (kind != FileKind::Directory || (!denied().leads_to_deny(from) && !denied().leads_to_deny(to)))
    return {};
  const Fd moved(
      openat(directory.get(), name.c_str(), O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC));
  if (!moved || depth == kDeepestMove) return from;
  const Listing listing = list_open_directory(moved.get());
  for (const DirectoryEntry& in : listing.entries) {
    std::string obstacle = obstacle_to_move(moved, in.name, child_of(from, in.name),
                                            child_of(to, in.name), in.kind, depth + 1);
    if (!obstacle.empty()) return obstacle;
  }
  return listing.error == 0 ? "" : from;
}

long FileOperations::check_rename(const FoundFile& from, const FoundFile& to,
                                  const FileRequest& request, std::string& refused) {
  if (is_no_name(from) || is_no_name(to)) return 0;
  const std::string source = path_of_entry(from);
  const std::string target = path_of_entry(to);
  if (source.empty() || target.empty()) return error_of_nameless(source.empty() ? from : to);
  const FileKind kind = status_of_entry(from).kind;
  const FileKind other = status_of_entry(to).kind;
  const bool exchanges = request.has(RENAME_EXCHANGE);
  refused = private_.obstacle_to_rename(source, target, exchanges);
  if (refused.empty())
    refused = obstacle_to_move(from.directory, bare_name(from), source, target, kind, 0);
  if (refused.empty() && exchanges)
    refused = obstacle_to_move(to.directory, bare_name(to), target, source, other, 0);
  if (!refused.empty()) {
    if (kind == FileKind::Missing || (exchanges && other == FileKind::Missing)) return -ENOENT;
    return request.has(RENAME_NOREPLACE) && other != FileKind::Missing ? -EEXIST : -EACCES;
  }
  if (private_.gains_rights(source, target) || (exchanges && private_.gains_rights(target, source)))
    return -EXDEV;  // as Landlock has it
  if ((kind == FileKind::Directory && denied().loses_track(source, target)) ||
      (exchanges && other == FileKind::Directory && denied().loses_track(target, source))) {
    lost_track_ = true;
  }
  return 0;
}

std::optional<long> FileOperations::save_git_settings(const FoundFile& from,
                                                      const FoundFile& to) const {
  const std::vector<std::string>& settings = plan_.get().git.settings;
  if (settings.empty() || from.name != to.name + ".lock") return std::nullopt;
  const std::string target = path_of_entry(to);
  if (std::ranges::count(settings, target) == 0) return std::nullopt;
  const FoundFile lock{
      0, Fd(openat(to.directory.get(), from.name.c_str(), O_PATH | O_NOFOLLOW | O_CLOEXEC))};
  if (!lock.file) return -errno;
  if (path_of_entry(from) != target + ".lock" || check(lock, {Access::Read, Access::Entry}) != 0)
    return -EACCES;
  const std::unique_lock alone(renames_);
  return replace_git_settings(lock.file, to);
}

long FileOperations::rename(const FoundFile& from, const FoundFile& to, const FileRequest& request,
                            std::string& refused) {
  if (const auto saved = request.flags == 0 ? save_git_settings(from, to) : std::nullopt)
    return *saved;
  has_made_names_ = true;
  const std::string source = tracked_path(from);
  const std::string target = tracked_path(to);
  // To free a large file takes long, and with this open it happens after the lock is gone.
  const Fd replaced(
      openat(to.directory.get(), bare_name(to).c_str(), O_PATH | O_NOFOLLOW | O_CLOEXEC));
  const std::unique_lock lock(renames_);
  const bool had_lost_track = lost_track_;
  if (const long error = check_rename(from, to, request, refused)) return error;
  // An outside process could take a free name meanwhile.
  const bool must_be_free =
      !target.empty() && !private_.is_own(target) && !request.has(RENAME_EXCHANGE);
  const auto flags = static_cast<unsigned>(request.flags) | (must_be_free ? RENAME_NOREPLACE : 0U);
  if (renameat2(from.directory.get(), from.name.c_str(), to.directory.get(), to.name.c_str(),
                flags) != 0) {
    lost_track_ = had_lost_track;
    return -errno;
  }
  if (!source.empty() && request.has(RENAME_EXCHANGE)) private_.adopt(source);
  // Between two names of one file, a rename does nothing.
  if (!source.empty() && !private_.is_own(source)) private_.forget(source);
  if (!target.empty()) private_.adopt(target);
  return 0;
}

long FileOperations::link(const FoundFile& from, const FoundFile& to, std::string& refused) {
  const struct stat info = status_of(from.file);
  return making(to, [&]() -> long {
    const std::string target = path_of_entry(to);
    if (const long error = check_new(to, {}, S_ISLNK(info.st_mode))) {
      refused = target;
      return error;
    }
    const std::optional<std::vector<std::string>> sources = from.paths();
    if (!sources || target.empty()) return error_of_nameless(to);
    for (const std::string& source : is_no_name(to) ? std::vector<std::string>() : *sources) {
      // Of files without a name, the kernel links only one from O_TMPFILE, which is the caller's.
      const bool is_foreign = info.st_nlink != 0 && (!private_.granted(source).has(Access::Entry) ||
                                                     private_.gains_rights(source, target));
      if (!is_foreign && !denied().refuses_move(source, target, FileKind::File)) continue;
      refused = source;
      return -EACCES;
    }
    return result_of(linkat(AT_FDCWD, path_of(from.file).c_str(), to.directory.get(),
                            to.name.c_str(), AT_SYMLINK_FOLLOW));
  });
}

// There is no bindat, and a socket remembers the path that it was given. So the caller's own is
// used where it leads to the same directory, while nothing else can make or move a name.
long FileOperations::bind(const Fd& socket, const FoundFile& entry, const std::string& path,
                          const Fd& cwd, mode_t umask) {
  const std::unique_lock lock(renames_);
  if (const long error = check_new(entry, {})) return error == -EEXIST ? -EADDRINUSE : error;
  // The file gets the socket's mode.
  if (fchmod(socket.get(), status_of(socket).st_mode & ACCESSPERMS & ~umask) != 0) return -errno;
  const long result = leads_to(cwd, path, entry) ? bind_from(cwd, socket, path)
                                                 : bind_from(entry.directory, socket, entry.name);
  if (const std::string tracked = tracked_path(entry); result == 0 && !tracked.empty())
    private_.adopt(tracked);
  return result;
}

}  // namespace assay
