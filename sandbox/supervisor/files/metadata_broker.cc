#include "sandbox/supervisor/files/metadata_broker.h"

#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/xattr.h>

#include <algorithm>
#include <mutex>

#include "sandbox/supervisor/files/file_lookup.h"
#include "sandbox/supervisor/files/metadata_calls.h"

namespace assay {
namespace {

int fail_with(int error) {
  errno = error;
  return -1;
}

int make_ioctl(const MetadataRequest& request, const Fd& file) {
  return ioctl(file.get(), request.call->request, std::string(request.value).data());
}

/// To open anything else could have effects of its own.
int reopen_for_ioctl(const MetadataRequest& request, const Fd& file, const struct stat& info) {
  if (!S_ISREG(info.st_mode) && !S_ISDIR(info.st_mode)) return fail_with(ENOTTY);
  const Fd opened(open(path_of(file).c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC));
  return opened ? make_ioctl(request, opened) : -1;
}

/// Returns as a system call does. Unless it `is_open`, the file is held with O_PATH only.
int make_change(const MetadataRequest& request, const Fd& file, const struct stat& info,
                bool is_open) {
  using Change = MetadataCall::Kind;
  const Change kind = request.call->kind;
  const int fd = file.get();
  const std::string path = is_open ? "" : path_of(file);
  const char* const name = request.name.c_str();
  const auto& operands = request.operands;
  switch (kind) {
    case Change::Mode:
      if (is_open) return fchmod(fd, static_cast<mode_t>(operands[0]));
      return S_ISLNK(info.st_mode) ? fail_with(EOPNOTSUPP)
                                   : chmod(path.c_str(), static_cast<mode_t>(operands[0]));
    case Change::Owner: {
      const auto user = static_cast<uid_t>(operands[0]);
      const auto group = static_cast<gid_t>(operands[1]);
      return is_open ? fchown(fd, user, group) : fchownat(fd, "", user, group, AT_EMPTY_PATH);
    }
    case Change::SetXattr: {
      const std::string& value = request.value;
      const auto flags = static_cast<int>(operands[3]);
      return is_open ? fsetxattr(fd, name, value.data(), value.size(), flags)
                     : setxattr(path.c_str(), name, value.data(), value.size(), flags);
    }
    case Change::RemoveXattr:
      return is_open ? fremovexattr(fd, name) : removexattr(path.c_str(), name);
    case Change::Ioctl:
      return is_open ? make_ioctl(request, file) : reopen_for_ioctl(request, file, info);
    case Change::Utimbuf:
    case Change::Timevals:
    case Change::Timespecs: break;
  }
  const timespec* times = request.times ? request.times->data() : nullptr;
  return is_open ? futimens(fd, times) : utimensat(AT_FDCWD, path.c_str(), times, 0);
}

/// In one step where the kernel has the names at hand.
FoundFile find_by_path(const TrappedCall& trapped, const PathArgument& path, LastName last) {
  std::optional<FoundFile> found = look_up_cached(trapped, path, last);
  const bool settled = found && found->file && !is_in_proc(found->file, status_of(found->file));
  return settled ? std::move(*found) : look_up(trapped, path, last);
}

bool may_make_runnable(const MetadataRequest& request) {
  using Change = MetadataCall::Kind;
  return request.call->kind == Change::SetXattr ||
         (request.call->kind == Change::Mode && (request.operands[0] & kExecuteBits) != 0);
}

/// A file from outside the root has the host's path, which means another file here, or none.
bool is_found_at(const TrappedCall& trapped, const std::string& path, const struct stat& info) {
  const struct stat there = status_of(open_exactly(path.c_str(), trapped.open_link("root").get()));
  return there.st_dev == info.st_dev && there.st_ino == info.st_ino;
}

long judge_and_change(const TrappedCall& trapped, AccessCheck& access_check, bool perform) {
  const MetadataRequest request = read_metadata_request(trapped);
  if (request.error != 0) return trapped.opaque() ? -EACCES : request.error;
  const PathArgument named{request.descriptor, request.path.value_or("")};
  const LastName last = request.follow ? LastName::Follow : LastName::Keep;
  // The kernel itself refuses one that is open with O_PATH only.
  FoundFile found{0, request.path ? Fd() : trapped.borrow_descriptor(request.descriptor)};
  const bool borrowed = static_cast<bool>(found.file);
  if (request.path) {
    found = find_by_path(trapped, named, last);
  } else if (!borrowed) {
    found = find_by_descriptor(trapped, request.descriptor);
  }
  std::vector<std::string> paths = paths_to_judge(trapped, named, last, found);
  // The path of a very deep file can be told only from its directory, which a walk finds.
  if (request.path && found.error == -ENAMETOOLONG) {
    found = look_up(trapped, named, last);
    paths = paths_to_judge(trapped, named, last, found);
  }
  struct stat info {};
  if (found.file && fstat(found.file.get(), &info) != 0) return -errno;
  // Memory files and deleted files have no name by which others would meet them.
  const bool nameless = found.file && info.st_nlink == 0;
  const bool touches = request.call->sets_times() && !request.times;
  const bool harms_device = (S_ISCHR(info.st_mode) || S_ISBLK(info.st_mode)) && !touches;
  const auto is_admitted = [&](const std::string& path) {
    return access_check.admits_metadata(trapped, path, harms_device);
  };
  if (!nameless && !std::ranges::all_of(paths, is_admitted)) return -EACCES;
  if (found.error != 0 || !perform) return found.error;
  if (access_check.has_own_root() && !nameless && !paths.empty() &&
      !is_found_at(trapped, paths.front(), info)) {
    return -EACCES;
  }
  // What was read by the thread's id was its own only if it is still there. Borrowing showed that.
  if (!borrowed && !trapped.is_waiting()) return -ESRCH;
  std::unique_lock no_new_file(new_files_mutex(), std::defer_lock);
  if (may_make_runnable(request)) no_new_file.lock();
  return make_change(request, found.file, info, borrowed) < 0 ? -errno : 0;
}

}  // namespace

std::shared_mutex& new_files_mutex() {
  static std::shared_mutex mutex;
  return mutex;
}

void serve_metadata_call(const TrappedCall& trapped, AccessCheck& access_check, bool perform) {
  const long result = judge_and_change(trapped, access_check, perform);
  return perform ? trapped.answer(result) : trapped.resume();
}

}  // namespace assay
