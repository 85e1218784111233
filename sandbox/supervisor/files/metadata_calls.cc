#include "sandbox/supervisor/files/metadata_calls.h"

#include <linux/fs.h>
#include <linux/limits.h>
#include <sys/syscall.h>
#include <utime.h>

#include <algorithm>
#include <cerrno>

#include "sandbox/kernel_interface.h"

namespace assay {
namespace {

using Naming = MetadataCall::Form;
using Times = std::array<timespec, 2>;

constexpr MetadataCall kMetadataCalls[] = {
#ifdef SYS_chmod
    {SYS_chmod, MetadataCall::Kind::Mode, Naming::Path},
    {SYS_chown, MetadataCall::Kind::Owner, Naming::Path},
    {SYS_lchown, MetadataCall::Kind::Owner, Naming::Link},
    {SYS_utime, MetadataCall::Kind::Utimbuf, Naming::Path},
    {SYS_utimes, MetadataCall::Kind::Timevals, Naming::Path},
    {SYS_futimesat, MetadataCall::Kind::Timevals, Naming::At},
#endif
    {SYS_fchmod, MetadataCall::Kind::Mode, Naming::Descriptor},
    {SYS_fchmodat, MetadataCall::Kind::Mode, Naming::At},
    {kernel::kFchmodat2, MetadataCall::Kind::Mode, Naming::At, 3},
    {SYS_fchown, MetadataCall::Kind::Owner, Naming::Descriptor},
    {SYS_fchownat, MetadataCall::Kind::Owner, Naming::At, 4},
    {SYS_utimensat, MetadataCall::Kind::Timespecs, Naming::At, 3},
    {SYS_setxattr, MetadataCall::Kind::SetXattr, Naming::Path},
    {SYS_lsetxattr, MetadataCall::Kind::SetXattr, Naming::Link},
    {SYS_fsetxattr, MetadataCall::Kind::SetXattr, Naming::Descriptor},
    {SYS_removexattr, MetadataCall::Kind::RemoveXattr, Naming::Path},
    {SYS_lremovexattr, MetadataCall::Kind::RemoveXattr, Naming::Link},
    {SYS_fremovexattr, MetadataCall::Kind::RemoveXattr, Naming::Descriptor},
    {SYS_ioctl, MetadataCall::Kind::Ioctl, Naming::Descriptor, -1, FS_IOC_SETFLAGS},
    {SYS_ioctl, MetadataCall::Kind::Ioctl, Naming::Descriptor, -1, FS_IOC_FSSETXATTR},
};

// Each of these returns 0 or minus an errno.

long read_file_name(const SystemCall& caller, MetadataRequest& request) {
  const MetadataCall& call = *request.call;
  const int flags = call.flags < 0 ? 0 : caller.int_argument(call.flags);
  if ((flags & ~(AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH)) != 0) return -EINVAL;
  const bool at = call.form == Naming::At;
  if (at || call.form == Naming::Descriptor) request.descriptor = caller.int_argument(0);
  const uint64_t name = caller.argument(at ? 1 : 0);
  // futimens(3) is utimensat with no path.
  const bool futimens = name == 0 && request.descriptor != AT_FDCWD && call.sets_times();
  if (call.form == Naming::Descriptor || futimens) return 0;
  request.follow = call.form != Naming::Link && (flags & AT_SYMLINK_NOFOLLOW) == 0;
  request.path = caller.c_string(name);
  if (!request.path) return caller.c_string_error(name);
  return request.path->empty() && (flags & AT_EMPTY_PATH) == 0 ? -ENOENT : 0;
}

long read_times(const SystemCall& caller, MetadataRequest& request) {
  const uint64_t address = request.operands[0];
  if (address == 0) return 0;
  if (request.call->kind == MetadataCall::Kind::Utimbuf) {
    const auto given = caller.object<utimbuf>(address);
    if (given) request.times = {{{given->actime, 0}, {given->modtime, 0}}};
    return given ? 0 : -EFAULT;
  }
  request.times = caller.object<Times>(address);  // a timeval is laid out as a timespec is
  if (!request.times) return -EFAULT;
  if (request.call->kind == MetadataCall::Kind::Timespecs) return 0;
  for (timespec& time : *request.times) {
    if (time.tv_nsec < 0 || time.tv_nsec >= 1'000'000) return -EINVAL;
    time.tv_nsec *= 1000;
  }
  return 0;
}

long read_value(const SystemCall& caller, MetadataRequest& request, size_t size) {
  request.value = caller.memory(request.operands[1], size);
  return request.value.size() == size ? 0 : -EFAULT;
}

long read_attribute(const SystemCall& caller, MetadataRequest& request) {
  std::optional<std::string> name = caller.c_string(request.operands[0]);
  if (!name) return -EFAULT;
  request.name = std::move(*name);
  if (request.call->kind == MetadataCall::Kind::RemoveXattr) return 0;
  const uint64_t size = request.operands[2];
  return size > XATTR_SIZE_MAX ? -E2BIG : read_value(caller, request, size);
}

long read_operands(const SystemCall& caller, MetadataRequest& request) {
  const MetadataCall& call = *request.call;
  int argument = call.form == Naming::At ? 2 : 1;
  for (uint64_t& operand : request.operands) operand = caller.argument(argument++);
  if (call.sets_times()) return read_times(caller, request);
  if (call.kind == MetadataCall::Kind::Mode || call.kind == MetadataCall::Kind::Owner) return 0;
  if (call.kind != MetadataCall::Kind::Ioctl) return read_attribute(caller, request);
  const long error =
      read_value(caller, request, call.request == FS_IOC_SETFLAGS ? sizeof(int) : sizeof(fsxattr));
  request.value.resize(sizeof(fsxattr));  // a driver may read as much as the request's number says
  return error;
}

}  // namespace

std::span<const MetadataCall> metadata_calls() { return kMetadataCalls; }

MetadataRequest read_metadata_request(const SystemCall& caller) {
  const auto* call = std::ranges::find_if(kMetadataCalls, [&](const MetadataCall& known) {
    return known.number == caller.call() &&
           (known.kind != MetadataCall::Kind::Ioctl ||
            known.request == static_cast<uint32_t>(caller.argument(1)));
  });
  if (call == std::end(kMetadataCalls)) return {.error = -ENOSYS};
  MetadataRequest request{call};
  request.error = read_file_name(caller, request);
  if (request.error == 0) request.error = read_operands(caller, request);
  return request;
}

}  // namespace assay
