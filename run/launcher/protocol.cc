#include "run/launcher/protocol.h"

#include <poll.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <climits>
#include <cstring>
#include <map>

#include "base/setup_error.h"
#include "base/wire.h"
#include "policy/language/reader.h"
#include "policy/language/writer.h"

namespace assay {
void fields(auto& io, Source& s) { io(s.name, s.text); }
void fields(auto& io, Notice& n) {
  io(n.severity, n.message, n.hint, n.code, n.file, n.line, n.column, n.text);
}
}  // namespace assay

namespace assay::launcher {
namespace {

/// Starts every frame. Change it with any of the structures that are sent.
constexpr uint64_t kVersion = 0x6173'7361'7900'0004;

[[noreturn]] void throw_mismatch() {
  throw SetupError("The library and the assay program are of different versions",
                   "install both from one build, and restart what uses the library");
}

}  // namespace

struct PackedSpan {
  size_t source = 0;
  Span span;
};

struct PackedPolicy {
  std::string text;
  std::vector<Source> sources;
  std::vector<PackedSpan> spans;
  std::vector<std::string> files;
  std::string upstream_login;  ///< which the text leaves out
};

void fields(auto& io, Request& r) {
  io(r.job, r.policy, r.fail_closed, r.directory, r.environment, r.own_variables, r.command,
     r.descriptors, r.timeout_ms, r.audit_log, r.log_denials, r.stays, r.own_directory,
     r.upstream_variables, r.decided, r.deadline_ms);
}
void fields(auto& io, Reply& r) { io(r.result, r.value, r.notices); }
void fields(auto& io, PackedSpan& p) {
  io(p.source, p.span.offset, p.span.length, p.span.line, p.span.column);
}
void fields(auto& io, PackedPolicy& p) {
  io(p.text, p.sources, p.spans, p.files, p.upstream_login);
}

namespace {

bool send_frame(int channel, auto& message) {
  Encoder body;
  body(message);
  uint64_t version = kVersion;
  Encoder frame;
  frame(version, body.bytes);
  for (std::string_view rest = frame.bytes; !rest.empty();) {
    const ssize_t sent = ::send(channel, rest.data(), rest.size(), MSG_NOSIGNAL);
    if (sent < 0 && errno != EINTR) return false;
    if (sent > 0) rest.remove_prefix(static_cast<size_t>(sent));
  }
  return true;
}

// End of file alone will not do: a fork in another thread may hold a copy of the peer's end.
bool receive_exactly(int channel, int peer, void* buffer, size_t size) {
  std::array<pollfd, 2> sources{{{channel, POLLIN, 0}, {peer, POLLIN, 0}}};
  for (size_t have = 0; have < size;) {
    const ssize_t got = recv(channel, static_cast<char*>(buffer) + have, size - have, MSG_DONTWAIT);
    if (got > 0) {
      have += static_cast<size_t>(got);
    } else if (got == 0 || errno != EAGAIN || sources[1].revents != 0) {
      return false;
    } else if (poll(sources.data(), sources.size(), -1) < 0 && errno != EINTR) {
      fail_to("wait for a message");
    }
  }
  return true;
}

bool receive_frame(int channel, int peer, auto& message) {
  struct {
    uint64_t version;
    size_t size;
  } head{};
  if (!receive_exactly(channel, peer, &head, sizeof(head))) return false;
  if (head.version != kVersion) throw_mismatch();
  // The size is only a claim, so memory is taken as the bytes arrive.
  constexpr size_t kStep = 65536;
  std::string body;
  while (body.size() < head.size) {
    const size_t have = body.size();
    body.resize(std::min(head.size, have + kStep));
    if (!receive_exactly(channel, peer, &body[have], body.size() - have)) return false;
  }
  decode_whole(body, message);
  return true;
}

bool can_be_served(const Request& request) {
  int last = -1;
  for (const int descriptor : request.descriptors) {
    if (descriptor <= last) return false;
    last = descriptor;
  }
  const Flags<Op> known{Op::Read, Op::Write, Op::Execute, Op::Connect, Op::Bind};
  const bool lacks_channel = request.job == Job::Run && !request.decided.empty() && last <= 2;
  if (!(request.decided - known).empty() || lacks_channel || request.deadline_ms <= 0 ||
      request.deadline_ms > kLongestDeadlineMs) {
    return false;
  }
  // The channel is moved above the last descriptor.
  return last < INT_MAX && (request.job != Job::Run || !request.command.empty());
}

/// In an order that writing the policy and reading it back does not change.
std::vector<Span*> spans_of(Policy& policy) {
  std::vector<Span*> spans{&policy.span};
  const auto add = [&](auto& items) {
    for (auto& item : items) spans.push_back(&item.span);
  };
  for (const Effect effect : {Effect::Allow, Effect::Deny}) {
    for (Rule& rule : policy.rules) {
      if (rule.effect != effect) continue;
      spans.push_back(&rule.span);
      add(rule.withheld);
    }
  }
  add(policy.net.connect);
  add(policy.net.bind);
  if (!policy.net.any_unix) add(policy.net.unix_sockets);
  if (policy.net.proxy.any()) spans.push_back(&policy.net.proxy.span);
  if (policy.net.upstream) spans.push_back(&policy.net.upstream->span);
  for (Service& service : policy.net.services) {
    spans.push_back(&service.span);
    add(service.allow);
  }
  add(policy.env.set);
  add(policy.require);
  add(policy.private_places);
  for (const Resource resource : kEachResource) {
    if (policy.limits[resource]) spans.push_back(&policy.limits[resource].span);
  }
  if (policy.syscalls.allow) add(*policy.syscalls.allow);
  add(policy.syscalls.deny);
  if (policy.commands.allow) {
    spans.push_back(&policy.commands.span);
    add(*policy.commands.allow);
  }
  add(policy.commands.unsandboxed);
  const auto add_stated = [&](auto&... values) {
    ((values ? spans.push_back(&values->span) : void()), ...);
  };
  Appearance& shown = policy.appearance;
  add_stated(shown.time_start, shown.random_seed, shown.root, shown.uid);
  return spans;
}

}  // namespace

Names names_of(Job /*unused*/) {
  static constexpr std::string_view kNames[] = {"check", "validate", "run"};
  return kNames;
}

std::string pack(Policy policy) {
  PackedPolicy packed{.text = write_policy(policy), .files = policy.files};
  if (policy.net.upstream) packed.upstream_login = policy.net.upstream->url.login;
  std::map<const Source*, size_t> numbers;
  for (const Span* span : spans_of(policy)) {
    const auto [entry, fresh] = numbers.try_emplace(span->source.get(), numbers.size());
    if (fresh) packed.sources.push_back(*span->source);
    packed.spans.push_back({entry->second, *span});
  }
  Encoder encoder;
  encoder(packed);
  return std::move(encoder.bytes);
}

std::optional<Policy> unpack(std::string_view packed, Diagnostics& diagnostics) {
  PackedPolicy parts;
  decode_whole(packed, parts);
  for (const auto& [source, span] : parts.spans) {
    require_intact(source < parts.sources.size() &&
                   span.offset <= parts.sources[source].text.size());
  }
  Diagnostics found;
  std::optional<Policy> policy = read_policy("<merged>", parts.text, found);
  if (has_errors(found)) {
    diagnostics = std::move(found);
    return std::nullopt;
  }
  policy->files = std::move(parts.files);
  if (policy->net.upstream) policy->net.upstream->url.login = std::move(parts.upstream_login);
  std::vector<std::shared_ptr<const Source>> sources;
  sources.reserve(parts.sources.size());
  for (Source& source : parts.sources)
    sources.push_back(std::make_shared<Source>(std::move(source)));
  const std::vector<Span*> spans = spans_of(*policy);
  if (spans.size() != parts.spans.size()) return policy;
  for (size_t i = 0; i < spans.size(); ++i) {
    *spans[i] = parts.spans[i].span;
    spans[i]->source = sources[parts.spans[i].source];
  }
  return policy;
}

bool send(int channel, Request request) { return send_frame(channel, request); }
bool send(int channel, Reply reply) { return send_frame(channel, reply); }
bool send_readiness(int channel) { return ::send(channel, "", 1, MSG_NOSIGNAL) > 0; }

bool receive(int channel, Request& request) {
  if (!receive_frame(channel, -1, request)) return false;
  require_intact(can_be_served(request));
  return true;
}

bool receive(int channel, int peer, Reply& reply) { return receive_frame(channel, peer, reply); }

bool receive_readiness(int channel, int peer) {
  char byte = 0;
  return receive_exactly(channel, peer, &byte, 1);
}

}  // namespace assay::launcher
