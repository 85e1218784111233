#pragma once

#include <fcntl.h>
#include <linux/audit.h>
#include <linux/seccomp.h>
#include <sys/ioctl.h>

#include <cstdint>

// Parts of the kernel's interface that are newer than the headers we build with.

namespace assay::kernel {

struct LandlockRulesetAttr {
  uint64_t handled_access_fs;
  uint64_t handled_access_net;  // 6.7
  uint64_t scoped;              // 6.12
};

constexpr unsigned kSeccompWaitKillableRecv = 1U << 5U;                 // 5.19
constexpr unsigned long kSeccompNotifSetFlags = SECCOMP_IOW(4, __u64);  // 6.6
constexpr unsigned long kSeccompNotifSyncWakeUp = 1;

/// The bits of socket(2)'s second argument that are no flags.
constexpr uint32_t kSocketTypeMask = 0xF;

constexpr unsigned kPidfdThread = O_EXCL;  // 6.9

constexpr long kFchmodat2 = 452;      // 6.6
constexpr long kFutexWait = 455;      // 6.7
constexpr long kSetxattrat = 463;     // 6.13
constexpr long kRemovexattrat = 466;  // 6.13
constexpr long kOpenTreeAttr = 467;   // 6.15
constexpr long kFileSetattr = 469;    // 6.17

constexpr int kLandlockRuleNetPort = 2;  // 6.7
struct LandlockNetPortAttr {
  uint64_t allowed_access;
  uint64_t port;
};

/// ERESTARTSYS: an interrupted call, to be restarted or to fail with EINTR as the handler asks.
constexpr int kRestartSys = 512;
/// ERESTARTNOINTR: an interrupted call, to be restarted whatever the handler asks.
constexpr int kRestartAlways = 513;

#if defined(__x86_64__)
constexpr uint32_t kNativeArchitecture = AUDIT_ARCH_X86_64;
constexpr uint32_t kFirstUnusedCall = 337;
#elif defined(__aarch64__)
constexpr uint32_t kNativeArchitecture = AUDIT_ARCH_AARCH64;
constexpr uint32_t kFirstUnusedCall = 295;
#else
#error "Assay's seccomp filter knows x86-64 and AArch64 only"
#endif

/// The system calls that the filter was written for are those below `kFirstUnusedCall`, and those
/// from here, where all architectures share their numbers, up to Linux 6.18. Before raising the
/// bound, check whether each new call gets around a rule.
constexpr uint32_t kFirstSharedCall = 424;
constexpr uint32_t kFirstUnknownCall = 470;

/// The highest value that pid_max can be given.
constexpr int kPidLimit = 4 * 1024 * 1024;

}  // namespace assay::kernel
