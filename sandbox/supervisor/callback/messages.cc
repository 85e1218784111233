#include "sandbox/supervisor/callback/messages.h"

#include <sys/socket.h>

#include <array>
#include <cerrno>

#include "base/wire.h"

namespace assay::callback {

void fields(auto& io, Event& e) {
  io(e.op, e.path, e.host, e.port, e.arguments, e.denied, e.pid, e.parent_pid);
}
void fields(auto& io, News& n) { io(n.id, n.is_event, n.event, n.error, n.hint); }
void fields(auto& io, Order& o) { io(o.kind, o.id, o.number, o.texts); }

namespace {

constexpr size_t kLargestMessage = size_t{16} << 20U;
constexpr int kLargestErrno = 255;  // the kernel takes some higher ones for its own restarts

std::string frame_of(auto& message) {
  Encoder body;
  body(message);
  Encoder frame;
  frame(body.bytes);
  return std::move(frame.bytes);
}

bool decode(const std::optional<std::string>& body, auto& message) {
  message = {};
  if (body) decode_whole(*body, message);
  return body.has_value();
}

}  // namespace

Names names_of(Order::Kind /*unused*/) {
  static constexpr std::string_view kNames[] = {
      "verdict",       "deny_path",       "allow_path",        "restrict_network",
      "grant_network", "restrict_memory", "restrict_processes"};
  return kNames;
}

int error_of(int64_t verdict) {
  if (verdict == kAllow || verdict == kAudit) return 0;
  return verdict > 0 && verdict <= kLargestErrno ? static_cast<int>(verdict) : EACCES;
}

std::string framed(News news) { return frame_of(news); }
std::string framed(Order order) { return frame_of(order); }

bool Inbox::fill(int channel, int flags) {
  std::array<char, 8192> block{};
  const ssize_t size = recv(channel, block.data(), block.size(), flags);
  if (size <= 0) return size < 0 && (errno == EAGAIN || errno == EINTR);
  bytes_.append(block.data(), static_cast<size_t>(size));
  return true;
}

bool Inbox::take(News& news) { return decode(next(), news); }
bool Inbox::take(Order& order) { return decode(next(), order); }

std::optional<std::string> Inbox::next() {
  size_t size = 0;
  if (bytes_.size() < sizeof(size)) return std::nullopt;
  Decoder head{bytes_};
  head(size);
  require_intact(size <= kLargestMessage);
  if (head.rest.size() < size) return std::nullopt;
  std::string body(head.take(size));
  bytes_.erase(0, sizeof(size) + size);
  return body;
}

}  // namespace assay::callback
