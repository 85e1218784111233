#include "sandbox/supervisor/files/file_calls.h"

#include <linux/openat2.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include <algorithm>
#include <cerrno>
#include <climits>
#include <cstdio>

namespace assay {
namespace {

using Kind = FileCall::Kind;
constexpr int kAbsent = FileCall::kAbsent;

constexpr FileCall kCalls[] = {
#ifdef SYS_open
    {SYS_open, Kind::Open, {kAbsent, 0}, 1},
    {SYS_creat, Kind::Creat, {kAbsent, 0}},
    {SYS_mkdir, Kind::Mkdir, {kAbsent, 0}},
    {SYS_mknod, Kind::Mknod, {kAbsent, 0}},
    {SYS_symlink, Kind::Symlink, {kAbsent, 1}},
    {SYS_unlink, Kind::Unlink, {kAbsent, 0}},
    {SYS_rmdir, Kind::Rmdir, {kAbsent, 0}},
    {SYS_rename, Kind::Rename, {kAbsent, 0}, kAbsent, {kAbsent, 1}},
    {SYS_link, Kind::Link, {kAbsent, 0}, kAbsent, {kAbsent, 1}},
#endif
    {SYS_openat, Kind::Open, {0, 1}, 2},
    {SYS_openat2, Kind::OpenHow, {0, 1}},
    {SYS_truncate, Kind::Truncate, {kAbsent, 0}},
    {SYS_execve, Kind::Execute, {kAbsent, 0}},
    {SYS_execveat, Kind::Execute, {0, 1}, 4},
    {SYS_mkdirat, Kind::Mkdir, {0, 1}},
    {SYS_mknodat, Kind::Mknod, {0, 1}},
    {SYS_symlinkat, Kind::Symlink, {1, 2}},
    {SYS_unlinkat, Kind::Unlink, {0, 1}, 2},
    {SYS_renameat, Kind::Rename, {0, 1}, kAbsent, {2, 3}},
    {SYS_renameat2, Kind::Rename, {0, 1}, 4, {2, 3}},
    {SYS_linkat, Kind::Link, {0, 1}, 4, {2, 3}},
};

const FileCall* find_call(const SystemCall& caller) {
  const auto* call = std::ranges::find(kCalls, caller.call(), &FileCall::number);
  return call == std::end(kCalls) ? nullptr : call;
}

std::optional<uint32_t> open_flags_in_register(const SystemCall& caller) {
  const FileCall* call = find_call(caller);
  if (call == nullptr || call->kind != Kind::Open) return std::nullopt;
  return static_cast<uint32_t>(caller.argument(call->flags));
}

// Each of these returns 0 or minus an errno.

long read_text(const SystemCall& caller, int argument, bool may_be_empty, std::string& text) {
  std::optional<std::string> given = caller.c_string(caller.argument(argument));
  if (!given) return caller.c_string_error(caller.argument(argument));
  text = std::move(*given);
  return text.empty() && !may_be_empty ? -ENOENT : 0;
}

long read_path(const SystemCall& caller, FileCall::Path where, bool may_be_empty,
               PathArgument& path) {
  if (where.directory != kAbsent) path.directory = caller.int_argument(where.directory);
  return read_text(caller, where.name, may_be_empty, path.text);
}

/// The kernel checks a call's flags before its path, and versions differ on which go together. So
/// it is asked, with an empty path.
long error_before_path(long result) { return result < 0 && errno != ENOENT ? -errno : 0; }

long read_open_how(const SystemCall& caller, FileRequest& request) {
  constexpr uint64_t kKnown = RESOLVE_NO_XDEV | RESOLVE_NO_MAGICLINKS | RESOLVE_NO_SYMLINKS |
                              RESOLVE_BENEATH | RESOLVE_IN_ROOT | RESOLVE_CACHED;
  constexpr size_t kLargest = 4096;
  const uint64_t size = caller.argument(3);
  open_how how{};
  if (size < sizeof(how)) return -EINVAL;
  if (size > kLargest) return -E2BIG;
  const std::string bytes = caller.memory(caller.argument(2), size);
  if (bytes.size() != size) return -EFAULT;
  if (bytes.find_first_not_of('\0', sizeof(how)) != std::string::npos) return -E2BIG;
  bytes.copy(reinterpret_cast<char*>(&how), sizeof(how));
  if (how.flags > INT_MAX || (how.resolve & ~kKnown) != 0) return -EINVAL;
  request.flags = static_cast<int>(how.flags);
  request.mode = static_cast<mode_t>(how.mode);
  request.resolve = how.resolve;
  return error_before_path(syscall(SYS_openat2, -1, "", &how, sizeof(how)));
}

long read_operands(const SystemCall& caller, const FileCall& call, FileRequest& request) {
  const auto operand = [&](int index) { return caller.argument(call.first.name + index); };
  const auto takes_only = [&](int known) { return (request.flags & ~known) == 0 ? 0 : -EINVAL; };
  switch (call.kind) {
    case Kind::Open:
      request.mode = static_cast<mode_t>(operand(2) & ALLPERMS);
      if ((request.flags & (O_TMPFILE | O_CREAT)) == 0) return 0;
      return error_before_path(openat(-1, "", request.flags, 0));
    case Kind::OpenHow: request.kind = Kind::Open; return read_open_how(caller, request);
    case Kind::Creat:
      request.kind = Kind::Open;
      request.flags = O_WRONLY | O_CREAT | O_TRUNC;
      [[fallthrough]];
    case Kind::Mkdir: request.mode = static_cast<mode_t>(operand(1) & ALLPERMS); return 0;
    case Kind::Mknod:
      request.mode = static_cast<uint16_t>(operand(1));
      request.number = static_cast<uint32_t>(operand(2));
      return error_before_path(mknodat(-1, "", request.mode, 0));
    case Kind::Truncate:
      request.number = operand(1);
      return request.number > LONG_MAX ? -EINVAL : 0;
    case Kind::Execute: return 0;
    case Kind::Symlink: return read_text(caller, 0, false, request.target);
    case Kind::Rmdir:
      request.kind = Kind::Unlink;
      request.flags = AT_REMOVEDIR;
      return 0;
    case Kind::Unlink: return takes_only(AT_REMOVEDIR);
    case Kind::Rename:
      return takes_only(request.has(RENAME_EXCHANGE) ? RENAME_EXCHANGE : RENAME_NOREPLACE);
    case Kind::Link: return takes_only(AT_SYMLINK_FOLLOW | AT_EMPTY_PATH);
  }
  return -ENOSYS;
}

}  // namespace

std::span<const FileCall> file_calls() { return kCalls; }

FileRequest read_file_request(const SystemCall& caller) {
  const FileCall* call = find_call(caller);
  if (call == nullptr) return {.error = -ENOSYS};
  FileRequest request{call->kind};
  if (call->flags != kAbsent) request.flags = caller.int_argument(call->flags);
  request.error = read_operands(caller, *call, request);
  const bool may_be_empty =
      (call->kind == Kind::Execute || call->kind == Kind::Link) && request.has(AT_EMPTY_PATH);
  if (request.error == 0)
    request.error = read_path(caller, call->first, may_be_empty, request.first);
  if (request.has_second())
    request.second.error = read_path(caller, call->second, false, request.second);
  return request;
}

bool opens_to_read(const SystemCall& caller) {
  return (open_flags_in_register(caller).value_or(O_WRONLY) & kWritingOpenFlags) == 0;
}

bool opens_path_only(const SystemCall& caller) {
  return (open_flags_in_register(caller).value_or(0) & O_PATH) != 0;
}

bool is_exec(const SystemCall& caller) {
  return caller.call() == SYS_execve || caller.call() == SYS_execveat;
}

bool truncates_unchecked(const SystemCall& caller) {
  return caller.call() == SYS_truncate || (open_flags_in_register(caller).value_or(0) &
                                           (O_TRUNC | O_ACCMODE)) == (O_TRUNC | O_RDONLY);
}

}  // namespace assay
