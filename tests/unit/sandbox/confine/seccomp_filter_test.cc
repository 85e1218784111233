#include "sandbox/confine/seccomp_filter.h"

#include <fcntl.h>
#include <gtest/gtest.h>
#include <linux/btrfs.h>
#include <linux/fs.h>
#include <linux/netlink.h>
#include <netinet/in.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/syscall.h>

#include <algorithm>
#include <cerrno>
#include <random>

#include "base/setup_error.h"
#include "sandbox/kernel_interface.h"
#include "tests/unit/support/seccomp_machine.h"

namespace assay {
namespace {

constexpr uint32_t kAllow = SECCOMP_RET_ALLOW;
constexpr uint32_t kNotify = SECCOMP_RET_USER_NOTIF;
constexpr uint32_t fails(uint32_t error) { return SECCOMP_RET_ERRNO | error; }

constexpr uint64_t kHigh = uint64_t{1} << 32U;
constexpr uint64_t kPass = 0x1122334455667788;

struct Call {
  long number;
  std::array<uint64_t, 6> arguments;
  uint32_t action;
  uint32_t architecture = kernel::kNativeArchitecture;
};

Filter filter_for(NetMode net, Watch watch = {}, bool guard_truncate = false) {
  const Confined run{.seccomp = {.guard_truncate = guard_truncate}};
  return make_filter({{.net = {net}}, {}, {}, {}, run}, watch, kPass);
}

Filter filter_for(const Confined& run) { return make_filter({.sandbox = run}, {}, kPass); }

void expect_actions(const Filter& filter, const std::vector<Call>& calls) {
  for (const Call& call : calls) {
    seccomp_data data{static_cast<int>(call.number), call.architecture};
    std::ranges::copy(call.arguments, data.args);
    EXPECT_EQ(run_filter(filter, data), call.action)
        << "call " << call.number << " with " << testing::PrintToString(call.arguments);
  }
}

TEST(Filter, ClosesTheWaysAroundInEveryMode) {
  const std::vector<Call> calls = {
      {SYS_getpid, {}, kAllow},
      {SYS_getpid, {}, fails(ENOSYS), AUDIT_ARCH_I386},
      {SYS_getpid, {}, fails(ENOSYS), AUDIT_ARCH_ARM},
      {SYS_socket | 0x40000000, {AF_INET}, fails(ENOSYS)},
      {SYS_io_uring_setup, {}, fails(ENOSYS)},
      {SYS_open_tree, {}, fails(ENOSYS)},
      {SYS_fsopen, {}, fails(ENOSYS)},
      {SYS_mount_setattr, {}, fails(ENOSYS)},
      {SYS_keyctl, {}, fails(ENOSYS)},
      {SYS_ioctl, {0, TIOCSTI}, fails(EPERM)},
      {SYS_ioctl, {0, TIOCSTI | kHigh}, fails(EPERM)},
      {SYS_ioctl, {0, TIOCLINUX}, fails(EPERM)},
      {SYS_ioctl, {0, TIOCGWINSZ}, kAllow},
      {SYS_prlimit64, {0, 0, 8}, kAllow},
      {SYS_prlimit64, {7, 0, 0, 8}, kAllow},
      {SYS_prlimit64, {7, 0, 8}, fails(EPERM)},
      {SYS_prlimit64, {7, 0, kHigh}, fails(EPERM)},
  };
  for (const NetMode net : {NetMode::Allow, NetMode::Audit, NetMode::Block}) {
    for (unsigned bits = 0; bits < 8; ++bits) {
      expect_actions(filter_for(net, {(bits & 1U) != 0, (bits & 2U) != 0}, bits >= 4), calls);
    }
  }
}

TEST(Filter, BlocksEveryFamilyButUnix) {
  std::vector<Call> calls = {{SYS_socket, {AF_NETLINK, SOCK_RAW, NETLINK_ROUTE}, kAllow}};
  for (uint64_t family = 0; family <= AF_MAX; ++family) {
    const uint32_t action = family == AF_UNIX ? kAllow : fails(EACCES);
    calls.insert(calls.end(), {{SYS_socket, {family, 0, NETLINK_GENERIC}, action},
                               {SYS_socket, {family | kHigh, 0, NETLINK_GENERIC}, action},
                               {SYS_socketpair, {family}, action}});
  }
  expect_actions(filter_for(NetMode::Block), calls);
  expect_actions(filter_for(NetMode::Allow),
                 {{SYS_socket, {AF_INET}, kAllow}, {SYS_connect, {}, kAllow}});
}

TEST(Filter, GuardsTruncationOnlyWhenAsked) {
  std::vector<Call> calls = {
      {SYS_truncate, {}, fails(EACCES)},
      {SYS_openat, {0, 0, O_RDONLY | O_TRUNC | O_CLOEXEC}, fails(EACCES)},
      {SYS_openat, {0, 0, O_WRONLY | O_TRUNC}, kAllow},
      {SYS_openat, {0, 0, O_RDWR | O_TRUNC}, kAllow},
      {SYS_openat, {0, O_TRUNC, O_RDONLY}, kAllow},
      {SYS_ftruncate, {}, kAllow},
#ifdef SYS_open
      {SYS_open, {0, O_RDONLY | O_TRUNC}, fails(EACCES)},
#endif
  };
  expect_actions(filter_for(NetMode::Allow, {}, true), calls);
  for (Call& call : calls) call.action = kAllow;
  expect_actions(filter_for(NetMode::Allow), calls);
}

TEST(Filter, WatchesCallsThatNameAnAddress) {
  expect_actions(filter_for(NetMode::Audit, {.network = true}),
                 {{SYS_connect, {}, kNotify},
                  {SYS_bind, {}, kNotify},
                  {SYS_listen, {}, kNotify},
                  {SYS_sendmmsg, {}, kNotify},
                  {SYS_sendto, {0, 0, 0, 0, 8}, kNotify},
                  {SYS_sendto, {0, 0, 0, 0, kHigh}, kNotify},
                  {SYS_sendto, {}, kAllow},
                  {SYS_sendmsg, {0, 0, 0, kPass}, kAllow},
                  {SYS_sendmsg, {0, 0, 0, kPass ^ kHigh}, kNotify},
                  {SYS_sendmsg, {0, 0, 0, kPass ^ 1U}, kNotify},
                  {SYS_socket, {AF_INET}, kAllow},
                  {SYS_openat, {}, kAllow}});
}

TEST(Filter, WatchingLetsNoBlockedSocketThrough) {
  expect_actions(filter_for(NetMode::Block, {.network = true}),
                 {{SYS_socket, {AF_INET}, kNotify},
                  {SYS_socket, {AF_INET6}, kNotify},
                  {SYS_socket, {AF_PACKET}, fails(EACCES)},
                  {SYS_socket, {AF_UNIX}, kAllow}});
}

TEST(Filter, WatchesCallsThatNameAFile) {
  std::vector<Call> calls = {{SYS_read, {}, kAllow}, {SYS_listen, {}, kAllow}};
  for (const long call : {SYS_openat, SYS_execve, SYS_truncate, SYS_unlinkat, SYS_renameat2,
                          SYS_mkdirat, SYS_bind, SYS_connect, SYS_fchmod}) {
    calls.push_back({call, {}, kNotify});
  }
  expect_actions(filter_for(NetMode::Allow, {.files = true}), calls);
}

TEST(Filter, ExceptionsOpenPlainTcpAlone) {
  const Plan plan{{.net = {.mode = NetMode::Block, .connect = {Endpoint()}}}};
  expect_actions(make_filter(plan, {}, kPass),
                 {{SYS_socket, {AF_INET, SOCK_STREAM | SOCK_CLOEXEC}, kAllow},
                  {SYS_socket, {AF_INET6, SOCK_STREAM, IPPROTO_TCP}, kAllow},
                  {SYS_socket, {AF_INET, SOCK_STREAM, IPPROTO_MPTCP}, fails(EPROTONOSUPPORT)},
                  {SYS_socket, {AF_INET, SOCK_STREAM, IPPROTO_SCTP}, fails(EACCES)},
                  {SYS_socket, {AF_INET, SOCK_DGRAM}, fails(EACCES)},
                  {SYS_socket, {AF_VSOCK, SOCK_STREAM}, fails(EACCES)},
                  {SYS_setsockopt, {3, IPPROTO_IP, IP_OPTIONS}, fails(EACCES)},
                  {SYS_setsockopt, {3, IPPROTO_IPV6, IPV6_RTHDR}, fails(EACCES)},
                  {SYS_sendto, {3, 0, 0, MSG_FASTOPEN}, fails(EOPNOTSUPP)},
                  {SYS_sendmsg, {3, 0, MSG_FASTOPEN}, fails(EOPNOTSUPP)}});
}

TEST(Filter, LeavesNoOtherWayToChangeMetadata) {
  expect_actions(filter_for({.mediated = {.metadata = true}}),
                 {{SYS_fchownat, {}, kNotify},
                  {kernel::kFchmodat2, {}, kNotify},
                  {SYS_ioctl, {3, FS_IOC_SETFLAGS | kHigh}, kNotify},
                  {SYS_ioctl, {3, FS_IOC_GETFLAGS}, kAllow},
                  {SYS_ioctl, {3, FS_IOC_SETVERSION}, fails(ENOTTY)},
                  {kernel::kSetxattrat, {}, fails(ENOSYS)},
                  {kernel::kFileSetattr, {}, fails(ENOSYS)}});
}

TEST(Filter, KeepsAnInheritedSocketFromRoutingAndJoiningGroups) {
  expect_actions(filter_for(NetMode::Block),
                 {{SYS_setsockopt, {3, IPPROTO_IP, IP_OPTIONS}, fails(EACCES)},
                  {SYS_setsockopt, {3, IPPROTO_IP, IP_ADD_MEMBERSHIP}, fails(EACCES)},
                  {SYS_setsockopt, {3, IPPROTO_IPV6, 32}, fails(EACCES)},
                  {SYS_setsockopt, {3, IPPROTO_IP, IP_TOS}, kAllow}});
}

TEST(Filter, RefusesWhatLandlockDoesNotCheck) {
  expect_actions(filter_for(NetMode::Allow),
                 {{SYS_openat, {0, 0, O_ACCMODE | kHigh}, fails(EACCES)},
                  {SYS_openat, {0, 0, O_ACCMODE | O_PATH}, kAllow},
                  {SYS_openat2, {}, fails(ENOSYS)},
                  {SYS_renameat2, {0, 0, 0, 0, RENAME_WHITEOUT | RENAME_NOREPLACE}, fails(EPERM)},
                  {SYS_renameat2, {0, 0, 0, 0, RENAME_EXCHANGE}, kAllow},
                  {kernel::kFirstUnknownCall - 1, {}, kAllow},
                  {kernel::kFirstUnknownCall, {}, fails(ENOSYS)},
                  {kernel::kFirstUnusedCall, {}, fails(ENOSYS)},
                  {kernel::kFirstSharedCall, {}, kAllow}});
}

TEST(Filter, AllowsIoctlsByListUnlessDevicesAreGranted) {
  constexpr uint32_t kOfADriver = _IO('F', 1);
  for (const bool devices : {false, true}) {
    expect_actions(filter_for({.seccomp = {.opens_devices = devices}}),
                   {{SYS_ioctl, {3, FIONREAD}, kAllow},
                    {SYS_ioctl, {3, FICLONE}, kAllow},
                    {SYS_ioctl, {3, BTRFS_IOC_SNAP_CREATE_V2 | kHigh}, fails(ENOTTY)},
                    {SYS_ioctl, {3, FS_IOC_SET_ENCRYPTION_POLICY}, fails(ENOTTY)},
                    {SYS_ioctl, {3, kOfADriver}, devices ? kAllow : fails(ENOTTY)}});
  }
}

TEST(Filter, TrapsCallsThatNameAnotherProcessOrMany) {
  expect_actions(filter_for({.mediated = {.processes = true}}),
                 {{SYS_setpriority, {PRIO_PROCESS, 0}, kAllow},
                  {SYS_setpriority, {PRIO_PROCESS, 7}, kNotify},
                  {SYS_setpriority, {PRIO_USER, 0}, kNotify},
                  {SYS_setpriority, {PRIO_PGRP, 0}, kNotify},
                  {SYS_sched_setattr, {7}, kNotify},
                  {SYS_prlimit64, {7, 0, kHigh}, kNotify},
                  {SYS_prlimit64, {7, 0, 0, 8}, kAllow}});
}

TEST(FilterBuilder, RefusesAFilterThatTheKernelCouldNotTake) {
  FilterBuilder builder;
  for (uint32_t value = 0; value < BPF_MAXINSNS; ++value)
    builder.add(0, fails(1), {low_half_is(0, value)});
  EXPECT_THROW(builder.build(), SetupError);
}

// Few values, so that calls share their code and clauses their loads. The long filters need relays.
TEST(FilterBuilder, GivesTheActionOfTheFirstClauseThatMatches) {
  std::mt19937 random(1);
  const auto below = [&](uint32_t end) { return static_cast<uint32_t>(random() % end); };
  for (int round = 0; round < 60; ++round) {
    const uint32_t calls = 1 + below(200);
    std::multimap<uint32_t, Clause> clauses;
    FilterBuilder builder;
    for (uint32_t left = below(500); left > 0; --left) {
      Clause clause{fails(1 + below(3)), Conditions(below(4))};
      for (Condition& condition : clause.conditions) {
        condition = low_half_is(below(2), below(3), below(3) == 0 ? 1 : ~0U);
        condition.equal = below(4) != 0;
      }
      builder.add(clauses.emplace(below(calls), clause)->first, clause.action, clause.conditions);
    }
    const Filter filter = builder.build(fails(9));
    for (uint32_t probe = 0; probe < 9 * (calls + 1); ++probe) {
      const seccomp_data data{
          static_cast<int>(probe / 9), kernel::kNativeArchitecture, 0, {probe % 3, probe / 3 % 3}};
      const auto holds = [&](const Condition& condition) {
        const uint64_t argument = data.args[(condition.offset - offsetof(seccomp_data, args)) / 8];
        return ((argument & condition.mask) == condition.value) == condition.equal;
      };
      const auto [first, last] = clauses.equal_range(probe / 9);
      const auto match = std::find_if(first, last, [&](const auto& entry) {
        return std::ranges::all_of(entry.second.conditions, holds);
      });
      ASSERT_EQ(run_filter(filter, data), match == last ? fails(9) : match->second.action)
          << "round " << round << ", probe " << probe;
    }
  }
}

TEST(FilterBuilder, FindsEachOfManyCalls) {
  FilterBuilder builder;
  std::vector<Call> calls;
  for (uint32_t call = 0; call < kernel::kFirstUnusedCall; ++call) {
    if (call % 3 == 0) builder.add(call, fails(call), {low_half_is(5, call)});
    calls.push_back({call, {0, 0, 0, 0, 0, call}, call % 3 == 0 ? fails(call) : kAllow});
    calls.push_back({call, {0, 0, 0, 0, 0, call + 3}, kAllow});
  }
  expect_actions(builder.build(), calls);
}

}  // namespace
}  // namespace assay
