#include "sandbox/supervisor/files/metadata_broker.h"

#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/xattr.h>

#include <algorithm>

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

/// Returns as a system call does. The file may be open with O_PATH only.
int make_change(const MetadataRequest& request, const Fd& file, const struct stat& info) {
  using Change = MetadataCall::Kind;
  const Change kind = request.call->kind;
  const int fd = file.get();
  const std::string path = path_of(file);
  const bool is_open = !request.path && (fcntl(fd, F_GETFL) & O_PATH) == 0;
  const auto& operands = request.operands;
  switch (kind) {
    case Change::Mode:
      if (is_open) return fchmod(fd, static_cast<mode_t>(operands[0]));
      return S_ISLNK(info.st_mode) ? fail_with(EOPNOTSUPP)
                                   : chmod(path.c_str(), static_cast<mode_t>(operands[0]));
    case Change::Owner:
      return fchownat(fd, "", static_cast<uid_t>(operands[0]), static_cast<gid_t>(operands[1]),
                      AT_EMPTY_PATH);
    case Change::SetXattr:
      return setxattr(path.c_str(), request.name.c_str(), request.value.data(),
                      request.value.size(), static_cast<int>(operands[3]));
    case Change::RemoveXattr: return removexattr(path.c_str(), request.name.c_str());
    case Change::Ioctl:
      return is_open ? make_ioctl(request, file) : reopen_for_ioctl(request, file, info);
    case Change::Utimbuf:
    case Change::Timevals:
    case Change::Timespecs: break;
  }
  const timespec* times = request.times ? request.times->data() : nullptr;
  return is_open ? futimens(fd, times) : utimensat(AT_FDCWD, path.c_str(), times, 0);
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
  FoundFile found =
      request.path ? look_up(trapped, named, last) : find_open_file(trapped, request.descriptor);
  const std::vector<std::string> paths = paths_to_judge(trapped, named, last, found);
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
  // What was read by the thread's id was its own only if it is still there.
  if (!trapped.is_waiting()) return -ESRCH;
  return make_change(request, found.file, info) < 0 ? -errno : 0;
}

}  // namespace

void serve_metadata_call(const TrappedCall& trapped, AccessCheck& access_check, bool perform) {
  const long result = judge_and_change(trapped, access_check, perform);
  return perform ? trapped.answer(result) : trapped.resume();
}

}  // namespace assay
