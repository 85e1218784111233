#include "sandbox/supervisor/sockets/new_socket.h"

#include <linux/if_ether.h>
#include <linux/netlink.h>
#include <netinet/in.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>

#include <climits>
#include <cstring>

#include "sandbox/kernel_interface.h"

namespace assay {
namespace {

/// A socket filter that passes what comes from port 53 of a resolver. It starts at the UDP header.
Filter answers_from(std::span<const IpAddress> resolvers) {
  constexpr uint16_t kWord = BPF_LD | BPF_W | BPF_ABS;
  constexpr uint16_t kHalfWord = BPF_LD | BPF_H | BPF_ABS;
  Filter code;
  for (const IpAddress& resolver : resolvers) {
    const bool v4 = resolver.is_v4();
    const size_t size = v4 ? sizeof(in_addr) : sizeof(in6_addr);
    const size_t source = v4 ? offsetof(iphdr, saddr) : offsetof(ip6_hdr, ip6_src);
    const size_t end = code.size() + 2 * (2 + size / 4);
    const auto expect = [&](uint16_t load, int offset, uint32_t value) {
      code.push_back({load, 0, 0, static_cast<uint32_t>(offset)});
      code.push_back(jump_if(BPF_JEQ, value, 0, end - code.size()));
    };
    expect(kHalfWord, 0, kDnsPort);
    expect(kWord, SKF_AD_OFF + SKF_AD_PROTOCOL, v4 ? ETH_P_IP : ETH_P_IPV6);
    for (size_t at = 0; at < size; at += 4) {
      uint32_t word = 0;
      std::memcpy(&word, &resolver.bytes[resolver.bytes.size() - size + at], sizeof(word));
      expect(kWord, SKF_NET_OFF + static_cast<int>(source + at), ntohl(word));
    }
    code.push_back({BPF_RET | BPF_K, 0, 0, ~0U});
  }
  code.push_back({BPF_RET | BPF_K, 0, 0, 0});
  return code;
}

/// Any send gives a UDP socket a port, so the filter must be there from the start.
Fd resolver_socket(int family, int flags, std::span<const IpAddress> resolvers) {
  Filter code = answers_from(resolvers);
  const sock_fprog program{static_cast<unsigned short>(std::min<size_t>(code.size(), USHRT_MAX)),
                           code.data()};
  const int on = 1;
  Fd fd(socket(family, SOCK_DGRAM | flags, IPPROTO_UDP));
  const bool guarded =
      fd && setsockopt(fd.get(), SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof(program)) == 0 &&
      setsockopt(fd.get(), SOL_SOCKET, SO_LOCK_FILTER, &on, sizeof(on)) == 0;
  return guarded ? std::move(fd) : Fd();
}

void add_ip_sockets(std::vector<Conditions>& ways, uint32_t type, uint32_t protocol) {
  for (const uint32_t family : {uint32_t{AF_INET}, uint32_t{AF_INET6}}) {
    for (const uint32_t given : {0U, protocol}) {
      ways.push_back({low_half_is(0, family), low_half_is(1, type, kernel::kSocketTypeMask),
                      low_half_is(2, given)});
    }
  }
}

/// Linux takes SOCK_RAW for SOCK_DGRAM here.
int without_datagrams(int type) {
  return type == SOCK_DGRAM || type == SOCK_RAW ? SOCK_SEQPACKET : type;
}

int type_of(const TrappedCall& trapped) {
  return trapped.int_argument(1) & int{kernel::kSocketTypeMask};
}
int flags_of(const TrappedCall& trapped) {
  return trapped.int_argument(1) & ~int{kernel::kSocketTypeMask};
}

}  // namespace

std::vector<Conditions> sockets_left_by_block(const Plan& plan) {
  // This lists the interfaces. It takes CAP_NET_ADMIN to change them, or to reach a process.
  std::vector<Conditions> ways{{low_half_is(0, AF_NETLINK), low_half_is(2, NETLINK_ROUTE)}};
  if (plan.net.has_exceptions()) add_ip_sockets(ways, SOCK_STREAM, IPPROTO_TCP);
  // With no supervisor to make the sockets for DNS, the plan has said that UDP is open.
  if (!plan.net.resolvers.empty() && !plan.mediated().sockets)
    add_ip_sockets(ways, SOCK_DGRAM, IPPROTO_UDP);
  return ways;
}

void serve_new_socket(const TrappedCall& trapped, const NetRules& net, HeldSockets* held) {
  int family = trapped.int_argument(0);
  int type = type_of(trapped);
  int protocol = trapped.int_argument(2);
  const int flags = flags_of(trapped) | SOCK_CLOEXEC;
  const bool blocked = net.mode == NetMode::Block && (family == AF_INET || family == AF_INET6) &&
                       (!net.has_exceptions() || type != SOCK_STREAM);
  const bool for_dns = blocked && !net.resolvers.empty();
  if (for_dns && protocol != 0 && protocol != IPPROTO_UDP) return trapped.answer(-EACCES);
  // Nothing from outside arrives in a network namespace that the command has made.
  if ((for_dns || !blocked) && family != AF_UNIX && trapped.has_own_namespace("net"))
    return trapped.resume();
  if (blocked && !for_dns) {
    family = AF_UNIX;
    type = type == SOCK_STREAM ? SOCK_STREAM : SOCK_DGRAM;
    protocol = 0;
  }
  if (held != nullptr && family == AF_UNIX) type = without_datagrams(type);
  Fd made = for_dns ? resolver_socket(family, flags, net.resolvers)
                    : Fd(socket(family, type | flags, protocol));
  const bool close_on_exec = (flags_of(trapped) & SOCK_CLOEXEC) != 0;
  trapped.answer(held != nullptr ? held->install(trapped, std::move(made), close_on_exec)
                                 : trapped.install(std::move(made), close_on_exec));
}

void serve_socket_pair(const TrappedCall& trapped) {
  const int type = without_datagrams(type_of(trapped)) | flags_of(trapped) | SOCK_CLOEXEC;
  std::array<int, 2> made{};
  if (socketpair(AF_UNIX, type, trapped.int_argument(2), made.data()) != 0)
    return trapped.answer(-errno);
  std::array<Fd, 2> ends{Fd(made[0]), Fd(made[1])};
  for (size_t i = 0; i < ends.size(); ++i) {
    const long number =
        trapped.install(std::move(ends[i]), (flags_of(trapped) & SOCK_CLOEXEC) != 0);
    if (number < 0) return trapped.answer(number);
    if (!trapped.store(trapped.argument(3) + i * sizeof(int), static_cast<uint32_t>(number)))
      return trapped.answer(-EFAULT);
  }
  trapped.answer(0);
}

}  // namespace assay
