#include "sandbox/supervisor/sockets/new_socket.h"

#include <linux/if_ether.h>
#include <netinet/in.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>

#include <climits>
#include <cstring>

#include "sandbox/confine/seccomp_builder.h"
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

}  // namespace

void serve_new_socket(const TrappedCall& trapped, const NetRules& net) {
  const int type = trapped.int_argument(1);
  const int flags = (type & SOCK_NONBLOCK) | SOCK_CLOEXEC;
  const bool close_on_exec = (type & SOCK_CLOEXEC) != 0;
  if (net.resolvers.empty()) {
    const bool stream = (static_cast<uint32_t>(type) & kernel::kSocketTypeMask) == SOCK_STREAM;
    const Fd decoy(socket(AF_UNIX, (stream ? SOCK_STREAM : SOCK_DGRAM) | flags, 0));
    return trapped.answer_with(decoy, close_on_exec);
  }
  const int protocol = trapped.int_argument(2);
  if (protocol != 0 && protocol != IPPROTO_UDP) return trapped.answer(-EACCES);
  // Nothing from outside arrives in a network namespace that the command has made.
  if (trapped.has_own_namespace("net")) return trapped.resume();
  trapped.answer_with(resolver_socket(trapped.int_argument(0), flags, net.resolvers),
                      close_on_exec);
}

}  // namespace assay
