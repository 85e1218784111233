#include "sandbox/supervisor/sockets/tcp_table.h"

#include <netinet/in.h>

#include <array>
#include <charconv>
#include <cstring>
#include <fstream>
#include <sstream>

#include "base/path.h"
#include "sandbox/supervisor/sockets/held_sockets.h"

namespace assay {
namespace {

uint32_t hex_number(std::string_view digits) {
  uint32_t number = 0;
  std::from_chars(digits.begin(), digits.end(), number, 16);
  return number;
}

/// From the likes of "0100007F:0050": the address as words in memory order, and the port.
std::string sockaddr_from_column(std::string_view text) {
  const std::string_view digits = take_until(text, ':');
  std::array<uint32_t, 4> words{};
  for (size_t i = 0; i < words.size() && 8 * i < digits.size(); ++i)
    words[i] = hex_number(digits.substr(8 * i, 8));
  const in_port_t port = htons(static_cast<uint16_t>(hex_number(text)));
  if (digits.size() == 8) {
    const sockaddr_in v4{AF_INET, port, {words[0]}};
    return {reinterpret_cast<const char*>(&v4), sizeof(v4)};
  }
  sockaddr_in6 v6{AF_INET6, port};
  std::memcpy(&v6.sin6_addr, words.data(), sizeof(words));
  return {reinterpret_cast<const char*>(&v6), sizeof(v6)};
}

}  // namespace

std::string name_in_tcp_table(const TrappedCall& trapped, int descriptor, bool of_peer) {
  const std::string protocol = protocol_name(trapped, descriptor);
  if (!protocol.starts_with("TCP") && !protocol.starts_with("MPTCP")) return {};
  const std::string inode = std::to_string(socket_inode(trapped, descriptor));
  std::ifstream table(protocol.ends_with("v6") ? "/proc/self/net/tcp6" : "/proc/self/net/tcp");
  for (std::string line; inode != "0" && std::getline(table, line);) {
    if (line.find(inode) == std::string::npos) continue;
    std::istringstream row(line);
    std::array<std::string, 10> columns;  // the second and third are addresses
    for (std::string& column : columns) row >> column;
    if (columns.back() == inode) return sockaddr_from_column(columns[of_peer ? 2 : 1]);
  }
  return {};
}

}  // namespace assay
