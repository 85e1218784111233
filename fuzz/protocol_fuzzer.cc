// The first byte says what the rest is: see `fuzz`. Messages pass through a real socket pair.

#include <sys/socket.h>

#include <algorithm>
#include <array>

#include "api/handles.h"
#include "base/fd.h"
#include "base/setup_error.h"
#include "base/wire.h"
#include "fuzz/target.h"
#include "policy/language/reader.h"
#include "policy/language/writer.h"
#include "sandbox/supervisor/callback/messages.h"

namespace assay {
namespace {

using launcher::Reply;
using launcher::Request;

constexpr size_t kFitsInASocket = 65536;

/// The end from which to read what `speak` wrote before it hung up.
Fd channel_from(const auto& speak) {
  std::array<int, 2> ends{};
  require(socketpair(AF_UNIX, SOCK_STREAM, 0, ends.data()) == 0, "there is a socket pair");
  const Fd far(ends[1]);
  require(speak(far.get()), "it can be sent");
  return Fd(ends[0]);
}

std::string sent_for(const auto& message) {
  const Fd channel = channel_from([&](int far) { return launcher::send(far, message); });
  std::string bytes(2 * kFitsInASocket, '\0');
  bytes.resize(static_cast<size_t>(read(channel.get(), bytes.data(), bytes.size())));
  return bytes;
}

Fd channel_with(std::string_view bytes) {
  return channel_from([&](int far) { return write_all(far, bytes); });
}

const std::string& version() {
  static const std::string kBytes = sent_for(Reply()).substr(0, sizeof(uint64_t));
  return kBytes;
}

std::string framed(std::string body) {
  Encoder frame{version()};
  frame(body);
  return frame.bytes;
}

void check_request(const std::string& stream) {
  Request request;
  if (!launcher::receive(channel_with(stream).get(), request)) return;
  require(stream.starts_with(sent_for(request)), "a request has one spelling");
  require(request.job >= launcher::Job::Check && request.job <= launcher::Job::Run,
          "the job is known");
  require(request.job != launcher::Job::Run || !request.command.empty(), "a run has a command");
  require(request.job != launcher::Job::Run || request.decided.empty() ||
              (!request.descriptors.empty() && request.descriptors.back() > STDERR_FILENO),
          "a callback has a channel, which is no standard stream");
  require(request.deadline_ms > 0 && request.deadline_ms <= launcher::kLongestDeadlineMs,
          "a deadline fits the clock");
  int64_t last = -1;
  for (const int descriptor : request.descriptors) {
    require(descriptor > last && descriptor < INT_MAX, "descriptors ascend, with room above");
    last = descriptor;
  }
}

void check_reply(const std::string& stream) {
  Reply reply;
  if (!launcher::receive(channel_with(stream).get(), -1, reply)) return;
  require(stream.starts_with(sent_for(reply)), "a reply has one spelling");
  assay_report report;
  const bool fine = api::tell(&report, reply) == ASSAY_OK;
  require(!fine || reply.result <= Result::TimedOut, "no failure is taken for success");
  require(assay_report_count(&report) == reply.notices.size(), "every notice is reported");
}

void check_message(const callback::News& news) {
  require(news.event.op >= Op::Read && news.event.op <= Op::Bind, "the operation is known");
}

void check_message(const callback::Order& order) {
  using Kind = callback::Order::Kind;
  require(order.kind >= Kind::Verdict && order.kind <= Kind::RestrictProcesses,
          "the order is known");
  const bool allows = order.number == ASSAY_ALLOW || order.number == ASSAY_AUDIT;
  const int error = callback::error_of(order.number);
  require(allows ? error == 0 : error > 0 && error < 512, "only two verdicts allow");
}

/// Any number of a callback's messages, in pieces as the socket gives them.
template <typename Message>
void check_callback(const std::string& stream) {
  const Fd channel = channel_with(stream);
  std::string again;
  for (callback::Inbox inbox; inbox.fill(channel.get(), 0);) {
    for (Message message; inbox.take(message); again += callback::framed(message))
      check_message(message);
  }
  require(stream.starts_with(again), "a callback's message has one spelling");
}

std::string with_size(std::string body) {
  Encoder frame;
  frame(body);
  return frame.bytes;
}

void check_packed(std::string_view packed) {
  Diagnostics diagnostics;
  const std::optional<Policy> policy = launcher::unpack(packed, diagnostics);
  require(policy.has_value() != has_errors(diagnostics), "a refusal, and only that, has a reason");
  if (!policy) return;
  diagnostics.emplace_back(Code::Conflict, policy->span, "", "");
  for (const Rule& rule : policy->rules)
    diagnostics.emplace_back(Code::Conflict, rule.span, "", "");
  for (const Diagnostic& diagnostic : diagnostics) {
    require(!notice_of(diagnostic).text.empty(), "each place can be shown");
  }
}

std::vector<std::string> places_of(const Policy& policy) {
  std::vector<std::string> places;
  const auto add = [&](const std::string& what, const Span& span) {
    places.push_back(what + " at " + span.where() + ":" + std::to_string(span.column));
  };
  for (const Rule& rule : policy.rules) add(rule.path, rule.span);
  for (const Endpoint& endpoint : policy.net.connect) add(endpoint.text, endpoint.span);
  for (const EnvSetting& setting : policy.env.set) add(setting.name, setting.span);
  std::ranges::sort(places);
  return places;
}

void check_policy(std::string_view text) {
  Diagnostics diagnostics;
  const std::optional<Policy> policy = read_policy("fuzz.yaml", text, diagnostics);
  if (!policy || has_errors(diagnostics)) return;
  const std::optional<Policy> arrived = launcher::unpack(launcher::pack(*policy), diagnostics);
  require(arrived && write_policy(*arrived) == write_policy(*policy), "a policy arrives unchanged");
  require(places_of(*arrived) == places_of(*policy), "and its parts keep their places");
}

}  // namespace

void fuzz(std::string_view input) {
  if (input.empty() || input.size() > kFitsInASocket) return;
  if (input[0] < 1 || input[0] > 8) return check_policy(input);
  const std::string rest(input.substr(1));
  try {
    if (input[0] == 1) check_request(framed(rest));
    if (input[0] == 2) check_reply(framed(rest));
    if (input[0] == 3) check_request(version() + rest);
    if (input[0] == 4) check_reply(version() + rest);
    if (input[0] == 5) check_packed(rest);
    if (input[0] == 6) check_callback<callback::News>(with_size(rest));
    if (input[0] == 7) check_callback<callback::Order>(with_size(rest));
    if (input[0] == 8) check_callback<callback::Order>(rest);
  } catch (const SetupError& error) {
    require(*error.what() != '\0', "a refusal has a reason");
  }
}

}  // namespace assay
