#include "compiler/lower/ioctl_rules.h"

#include <linux/fiemap.h>
#include <linux/fs.h>
#include <linux/fsverity.h>

#include <algorithm>

namespace assay {
namespace {

constexpr uint32_t kTypeBits = _IOC_TYPEMASK << _IOC_TYPESHIFT;

/// These read what stat or a read would tell, or need a descriptor that is open for writing. The
/// two that set flags are metadata calls, and are judged as such.
constexpr uint32_t kHarmlessFileRequests[] = {FIGETBSZ,
                                              FICLONE,
                                              FICLONERANGE,
                                              FS_IOC_FIEMAP,
                                              FS_IOC_GETFLAGS,
                                              FS_IOC_SETFLAGS,
                                              FS_IOC_FSGETXATTR,
                                              FS_IOC_FSSETXATTR,
                                              FS_IOC_GETVERSION,
                                              FS_IOC_MEASURE_VERITY,
                                              FS_IOC_GET_ENCRYPTION_POLICY_EX};

/// The types for what a program can have without opening a driver's device.
constexpr uint8_t kCoreTypes[] = {
    'T',   // terminals, and FIONREAD and its like
    0x89,  // sockets
    0x8A,  // epoll
    0xFF,  // pidfds
    0xB7,  // namespaces
    0xAA,  // userfaultfd
    '$',   // perf events
    '!',   // seccomp listeners
};

constexpr uint8_t kFileSystemTypes[] = {
    'f',   // ext4, fscrypt and fs-verity
    'X',   // XFS
    0x94,  // btrfs
    0xF5,  // F2FS
    0xBC,  // bcachefs
    0x83,  // ZFS
    0x97,  // Ceph
    0xCF,  // SMB
    'r',   // FAT, exFAT and NTFS
    'n',   // NILFS
    'o',   // OCFS2
    'v',   // generation numbers
};

constexpr std::string_view kPlainDevices[] = {"/dev/null",   "/dev/zero",    "/dev/full",
                                              "/dev/random", "/dev/urandom", "/dev/tty",
                                              "/dev/ptmx",   "/dev/pts",     "/dev/shm"};

bool may_hold_device(const Place& place) {
  if (place.descriptor >= 0) return false;
  if (contains(place.path, "/dev")) return place.reach != Reach::Self;
  return contains("/dev", place.path) && std::ranges::none_of(kPlainDevices, [&](auto plain) {
           return contains(plain, place.path);
         });
}

}  // namespace

std::vector<IoctlRule> ioctl_rules(bool devices) {
  std::vector<IoctlRule> rules;
  for (const uint32_t request : kHarmlessFileRequests) rules.push_back({~0U, request, true});
  for (const uint32_t type : devices ? std::span<const uint8_t>(kFileSystemTypes) : kCoreTypes) {
    rules.push_back({kTypeBits, type << _IOC_TYPESHIFT, !devices});
  }
  rules.push_back({0, 0, devices});
  return rules;
}

bool grants_devices(std::span<const ResolvedRule> rules) {
  return std::ranges::any_of(rules, [](const ResolvedRule& rule) {
    return rule.effect == Effect::Allow && std::ranges::any_of(rule.places, may_hold_device);
  });
}

}  // namespace assay
