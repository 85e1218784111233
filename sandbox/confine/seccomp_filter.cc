#include "sandbox/confine/seccomp_filter.h"

#include <fcntl.h>
#include <linux/bpf.h>
#include <linux/fs.h>
#include <linux/netlink.h>
#include <netinet/in.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include <cerrno>

#include "compiler/lower/ioctl_rules.h"
#include "sandbox/kernel_interface.h"
#include "sandbox/supervisor/files/file_calls.h"
#include "sandbox/supervisor/sockets/new_socket.h"
#include "sandbox/supervisor/trap_table.h"

namespace assay {
namespace {

constexpr uint32_t kAllow = SECCOMP_RET_ALLOW;
constexpr uint32_t refuse(uint32_t error) { return SECCOMP_RET_ERRNO | error; }
constexpr uint32_t kPretend = refuse(0);

/// These answer ENOSYS, so that programs fall back as they do on an older kernel.
void withhold(FilterBuilder& filter, std::initializer_list<long> calls) {
  for (const long call : calls) filter.add(call, refuse(ENOSYS));
}

void refuse_ways_around(FilterBuilder& filter, const Plan& plan) {
  // io_uring makes sockets and opens files without a system call.
  withhold(filter, {SYS_io_uring_setup, SYS_io_uring_enter, SYS_io_uring_register});
  // Landlock refuses mount(2), but not the making of detached mounts.
  withhold(filter, {SYS_open_tree, kernel::kOpenTreeAttr, SYS_move_mount, SYS_fsopen, SYS_fsconfig,
                    SYS_fsmount, SYS_fspick, SYS_mount_setattr, SYS_open_by_handle_at});
  // Keyrings hold the user's credentials, and message queues lead to other processes.
  withhold(filter, {SYS_add_key, SYS_request_key, SYS_keyctl, SYS_mq_open, SYS_mq_unlink});
  // Pinned BPF objects open without Landlock. Enrolling with BPF-LSM takes the one command left.
  filter.add(SYS_bpf, refuse(ENOSYS), {!low_half_is(0, BPF_PROG_TEST_RUN)});
  // Once a mount namespace has ended, the kernel gives its files other paths, by which the
  // supervisor would judge them. And a mask is put back only in the first namespace.
  const bool keeps_mounts =
      plan.mediated().reaches_in() || (plan.confined() && plan.confined()->has_mounts());
  for (const long call : {SYS_unshare, SYS_clone}) {
    if (keeps_mounts) filter.add(call, refuse(EPERM), {!low_half_is(0, 0, CLONE_NEWNS)});
  }
  // clone3 keeps its flags out of sight, and can start a child in another cgroup.
  if (keeps_mounts || plan.mediated().forks || plan.limits.uses(LimitMechanism::Cgroup))
    withhold(filter, {SYS_clone3});

  filter.add(SYS_ioctl, refuse(EPERM), {low_half_is(1, TIOCSTI)});
  filter.add(SYS_ioctl, refuse(EPERM), {low_half_is(1, TIOCLINUX)});

  if (plan.mediated().processes) return;
  // Lowering another process's CPU limit kills it, and no signal scope sees that.
  for (const Conditions& way : unless_null(2, {!low_half_is(0, 0)})) {
    filter.add(SYS_prlimit64, refuse(EPERM), way);
  }
}

void refuse_opens(FilterBuilder& filter, uint32_t flags, uint32_t mask) {
  for (const FileCall& call : file_calls()) {
    if (call.kind != FileCall::Kind::Open) continue;
    filter.add(call.number, refuse(EACCES),
               {low_half_is(static_cast<unsigned>(call.flags), flags, mask)});
  }
}

/// What changes or opens a file without the Landlock right for it.
void refuse_unchecked_file_calls(FilterBuilder& filter, const Plan& plan, Watch watch) {
  // Both access-mode bits open for neither reading nor writing, but for ioctl and fgetxattr.
  refuse_opens(filter, O_ACCMODE, O_ACCMODE | O_PATH);
  // Its flags are out of a filter's sight.
  if (!plan.mediated().files.writes) withhold(filter, {SYS_openat2});
  // A whiteout is a device file.
  filter.add(SYS_renameat2, refuse(EPERM), {!low_half_is(4, 0, RENAME_WHITEOUT)});
  filter.add(SYS_mknodat, refuse(EACCES), {low_half_is(2, S_IFCHR, S_IFMT), low_half_is(3, 0)});
#ifdef SYS_mknod
  filter.add(SYS_mknod, refuse(EACCES), {low_half_is(1, S_IFCHR, S_IFMT), low_half_is(2, 0)});
#endif
  if (plan.mediated().metadata) {
    // Programs fall back from these to the calls that the supervisor knows.
    withhold(filter, {kernel::kSetxattrat, kernel::kRemovexattrat, kernel::kFileSetattr});
  }
  // While files are watched, the supervisor refuses these and logs that.
  if (!plan.seccomp().guard_truncate || watch.files) return;
  filter.add(SYS_truncate, refuse(EACCES));
  refuse_opens(filter, O_TRUNC | O_RDONLY, O_TRUNC | O_ACCMODE);
}

/// What would get round denies that the supervisor holds.
void refuse_unsupervised_file_calls(FilterBuilder& filter, const Plan& plan) {
#ifdef SYS_uselib
  withhold(filter, {SYS_uselib});
#endif
  // That limit marks the processes which have added Landlock rules; see LandlockDomains.
  filter.add(SYS_setrlimit, refuse(EPERM), {low_half_is(0, RLIMIT_LOCKS)});
  for (const Conditions& way : unless_null(2, {low_half_is(1, RLIMIT_LOCKS)}))
    filter.add(SYS_prlimit64, refuse(EPERM), way);
  // The supervisor could not learn such rules, and they would not hold for the calls that it makes.
  if (plan.capabilities.supervision != Supervision::Available)
    withhold(filter, {SYS_landlock_create_ruleset, SYS_landlock_restrict_self});
}

void refuse_unchecked_network_calls(FilterBuilder& filter, const Plan& plan) {
  if (plan.seccomp().guard_listen) filter.add(SYS_listen, refuse(EACCES));
  constexpr uint32_t kIpv6FlowLabels = 32;  // IPV6_FLOWLABEL_MGR; a label can carry a route
  // A source route sends packets by way of another address, and joining a group announces it.
  constexpr std::pair<uint32_t, uint32_t> kOptions[] = {{IPPROTO_IP, IP_OPTIONS},
                                                        {IPPROTO_IPV6, IPV6_RTHDR},
                                                        {IPPROTO_IPV6, IPV6_2292PKTOPTIONS},
                                                        {IPPROTO_IPV6, kIpv6FlowLabels},
                                                        {IPPROTO_IP, IP_ADD_MEMBERSHIP},
                                                        {IPPROTO_IP, IP_ADD_SOURCE_MEMBERSHIP},
                                                        {IPPROTO_IP, MCAST_JOIN_GROUP},
                                                        {IPPROTO_IP, MCAST_JOIN_SOURCE_GROUP},
                                                        {IPPROTO_IPV6, IPV6_JOIN_GROUP},
                                                        {IPPROTO_IPV6, IPV6_JOIN_ANYCAST},
                                                        {IPPROTO_IPV6, MCAST_JOIN_GROUP},
                                                        {IPPROTO_IPV6, MCAST_JOIN_SOURCE_GROUP}};
  for (const auto& [level, option] : kOptions) {
    filter.add(SYS_setsockopt, refuse(EACCES), {low_half_is(2, option), low_half_is(1, level)});
  }
  const bool has_tcp = plan.net.has_exceptions() || plan.seccomp().guard_listen;
  // An inherited socket counts where the supervisor has taken over from `guard_listen`.
  if (!(has_tcp || plan.mediated().listen) || plan.mediated().sends) return;
  // Older kernels let such a send connect without asking Landlock.
  for (const auto& [call, flags] :
       {std::pair{SYS_sendto, 3U}, {SYS_sendmsg, 2U}, {SYS_sendmmsg, 3U}}) {
    filter.add(call, refuse(EOPNOTSUPP), {!low_half_is(flags, 0, MSG_FASTOPEN)});
  }
}

/// What would get round a callback and its restrictions.
void refuse_undecided_calls(FilterBuilder& filter, const Plan& plan) {
  // That limit marks the processes which have network lists of their own; see Restrictions.
  filter.add(SYS_setrlimit, refuse(EPERM), {low_half_is(0, RLIMIT_RSS)});
  for (const Conditions& way : unless_null(2, {low_half_is(1, RLIMIT_RSS)}))
    filter.add(SYS_prlimit64, refuse(EPERM), way);
  if (plan.net.mode == NetMode::Block) return;
  refuse_unchecked_network_calls(filter, plan);
  // Other protocols have ways to connect, and addresses, that the supervisor does not know.
  for (const long call : {SYS_socket, SYS_socketpair}) {
    filter.add(call, refuse(EAFNOSUPPORT),
               {!low_half_is(0, AF_UNIX), !low_half_is(0, AF_INET), !low_half_is(0, AF_INET6),
                !low_half_is(0, AF_NETLINK)});
  }
  filter.add(SYS_socket, refuse(EPROTONOSUPPORT),
             {low_half_is(0, AF_NETLINK), !low_half_is(2, NETLINK_ROUTE)});
  for (const uint32_t family : {uint32_t{AF_INET}, uint32_t{AF_INET6}}) {
    filter.add(SYS_socket, refuse(EPROTONOSUPPORT),
               {low_half_is(0, family), !low_half_is(2, 0), !low_half_is(2, IPPROTO_TCP),
                !low_half_is(2, IPPROTO_UDP)});
    filter.add(SYS_socket, refuse(EPROTONOSUPPORT),
               {low_half_is(0, family), !low_half_is(1, SOCK_STREAM, kernel::kSocketTypeMask),
                !low_half_is(1, SOCK_DGRAM, kernel::kSocketTypeMask)});
    // A send that the supervisor cannot make goes on, and its address can be changed meanwhile.
    if (plan.mediated().sends) continue;
    filter.add(SYS_socket, refuse(EACCES),
               {low_half_is(0, family), low_half_is(1, SOCK_DGRAM, kernel::kSocketTypeMask)});
  }
}

void trap(FilterBuilder& filter, const Plan& plan, const std::vector<Trap>& traps) {
  for (const Trap& each : traps) filter.add(each.call, SECCOMP_RET_USER_NOTIF, each.conditions);
  if (traps.empty()) return;
  // The kernel answers so only while our listener lives. After that, a new one would be asked
  // first.
  const Condition listens = !low_half_is(1, 0, SECCOMP_FILTER_FLAG_NEW_LISTENER);
  for (const Conditions& way : unless_null(2, {low_half_is(0, SECCOMP_SET_MODE_FILTER), listens})) {
    filter.add(SYS_seccomp, refuse(EBUSY), way);
  }
  // A process that cannot be dumped hides its descriptors, and every mediated call would fail.
  if (plan.mediated().reaches_in() || plan.mediated().forks) {
    filter.add(SYS_prctl, kPretend, {low_half_is(0, PR_SET_DUMPABLE), low_half_is(1, 0)});
  }
}

/// A decoy is a Unix socket. A program must get past setting it up, to name its destination.
void humour_decoys(FilterBuilder& filter, const NetRules& net) {
  if (net.is_closed()) {
    filter.add(SYS_setsockopt, kPretend, {!low_half_is(1, SOL_SOCKET)});
  } else if (net.resolvers.empty()) {  // the C library's resolver insists on these
    filter.add(SYS_setsockopt, kPretend, {low_half_is(1, IPPROTO_IP), low_half_is(2, IP_RECVERR)});
    filter.add(SYS_setsockopt, kPretend,
               {low_half_is(1, IPPROTO_IPV6), low_half_is(2, IPV6_RECVERR)});
  }
}

void allow_listed_sockets(FilterBuilder& filter, const Plan& plan) {
  for (const Conditions& way : sockets_left_by_block(plan)) filter.add(SYS_socket, kAllow, way);
  // Landlock's port rules do not see Multipath TCP. On this error programs fall back to TCP.
  if (plan.net.has_exceptions())
    filter.add(SYS_socket, refuse(EPROTONOSUPPORT), {low_half_is(2, IPPROTO_MPTCP)});
  filter.add(SYS_socket, refuse(EACCES), {!low_half_is(0, AF_UNIX)});
  filter.add(SYS_socketpair, refuse(EACCES), {!low_half_is(0, AF_UNIX)});
}

void allow_listed_ioctls(FilterBuilder& filter, const Plan& plan) {
  for (const IoctlRule& rule : ioctl_rules(plan.seccomp().opens_devices)) {
    filter.add(SYS_ioctl, rule.allowed ? kAllow : refuse(ENOTTY),
               {low_half_is(1, rule.value, rule.mask)});
  }
}

}  // namespace

// The first clause that matches a call wins: refusals, then traps, then the lists of what is
// allowed.
Filter make_filter(const Plan& plan, Watch watch, uint64_t pass) {
  const bool holds_files = plan.file_mode() == FileMode::Enforce;
  const bool blocks_network = plan.net.mode == NetMode::Block;
  FilterBuilder filter;
  refuse_ways_around(filter, plan);
  if (holds_files) refuse_unchecked_file_calls(filter, plan, watch);
  if (plan.mediated().files.writes) refuse_unsupervised_file_calls(filter, plan);
  if (blocks_network) refuse_unchecked_network_calls(filter, plan);
  if (!plan.mediated().decided.empty()) refuse_undecided_calls(filter, plan);
  trap(filter, plan, traps_for(plan, watch, pass));
  if (blocks_network && watch.network) humour_decoys(filter, plan.net);
  if (blocks_network) allow_listed_sockets(filter, plan);
  if (holds_files) allow_listed_ioctls(filter, plan);
  return filter.build();
}

}  // namespace assay
