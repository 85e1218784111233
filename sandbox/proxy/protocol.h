// What the proxy reads and writes, as functions of bytes alone.

#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "base/address.h"

namespace assay {

constexpr size_t kLargestRequestHead = 16384;
constexpr size_t kLargestResponseHead = 65536;

/// One direction of a connection: which of its bytes go on, and in what form.
class Passage {
 public:
  /// Everything goes on.
  static Passage tunnel() { return sized(UINT64_MAX); }
  /// A request's body goes on. What follows it is dropped, so a second request reaches nobody.
  static Passage sized(uint64_t size) { return {Part::Surplus, size}; }
  /// The same for a body in chunks, which lose their extensions and trailers.
  static Passage chunked() { return {Part::ChunkSize, 0}; }
  /// A response goes on without its hop-by-hop fields, and says that the connection ends with it.
  static Passage response() { return {Part::ResponseHead, 0}; }
  /// The same, but an error loses its body: a proxy's error page may quote the request, and with it
  /// the password that Assay added.
  static Passage guarded_response() { return {Part::GuardedResponseHead, 0}; }

  /// Appends to `out` what becomes of `bytes`. Returns false if they are malformed.
  bool feed(std::string_view bytes, std::string& out);

  /// How many of the next bytes go on as they are. They may be skipped instead of fed.
  uint64_t verbatim() const { return verbatim_; }
  void skip(uint64_t size) { verbatim_ -= size; }

 private:
  enum class Part { ResponseHead, GuardedResponseHead, ChunkSize, ChunkEnd, Trailer, Surplus };

  Passage(Part next, uint64_t verbatim) : next_(next), verbatim_(verbatim) {}
  bool end_chunk_line(std::string& out);
  bool end_response_line(std::string& out);

  Part next_;  ///< what follows the verbatim bytes
  uint64_t verbatim_;
  std::string held_;  ///< an unfinished line or head
};

/// A `Relayed` client is told nothing.
enum class Protocol { HttpConnect, PlainHttp, Socks, Relayed };

struct Destination {
  std::string name;       ///< as `parse_host_name` gives it, or empty if the client gave an address
  SocketAddress address;  ///< with a name, only the port counts
  bool rooted = false;    ///< the name ended in a dot, so no search domain may be added to it

  /// "example.org:443" or "[::1]:80"
  std::string text() const;
  /// The name to look up.
  std::string query() const { return rooted ? name + "." : name; }

  bool operator==(const Destination&) const = default;
};

struct ProxyRequest {
  enum class State { Incomplete, Invalid, Ready };

  State state = State::Incomplete;
  Protocol protocol = Protocol::PlainHttp;
  std::string greeting;  ///< owed to the client once, before anything else, in any state
  std::string refusal;   ///< the answer to an invalid request

  Destination destination;
  size_t size = 0;   ///< of the request; the bytes after it belong to `body`
  std::string head;  ///< to send to the destination first
  Passage body = Passage::tunnel();
};

/// Reads all that a client has sent so far. With `kLargestRequestHead` bytes it always decides.
ProxyRequest parse_proxy_request(std::string_view bytes);

// Towards the upstream proxy. `authorization` may be empty.

std::string tunnel_request(const Destination& destination, std::string_view authorization);
/// The `head` of a plain `ProxyRequest`, with its whole URL again.
std::string upstream_head(std::string head, std::string_view authorization);

struct TunnelAnswer {
  ProxyRequest::State state = ProxyRequest::State::Incomplete;
  unsigned status = 0;
  size_t size = 0;  ///< the bytes after it come through the tunnel
};

/// Reads all that has come so far. With `kLargestResponseHead` bytes it always decides.
TunnelAnswer parse_tunnel_answer(std::string_view bytes);

enum class ProxyFailure {
  Malformed,
  TooLarge,
  SlowClient,
  Forbidden,
  Busy,
  UnknownHost,
  Refused,
  Unreachable,
  TimedOut,
};

/// What tells a client that it is connected.
std::string success_reply(Protocol protocol);
/// What tells it that it is not. Only HTTP has room for `why`, which may be any bytes.
std::string failure_reply(Protocol protocol, ProxyFailure failure, std::string_view why);

}  // namespace assay
