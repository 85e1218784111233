#include "run/launcher/protocol.h"

#include <gtest/gtest.h>
#include <sys/socket.h>

#include <array>
#include <climits>
#include <thread>

#include "base/fd.h"
#include "base/setup_error.h"
#include "policy/language/reader.h"

namespace assay::launcher {
namespace {

constexpr size_t kSizeAt = 8;
constexpr size_t kBodyAt = 16;

struct SocketPair {
  SocketPair() {
    std::array<int, 2> ends{-1, -1};
    socketpair(AF_UNIX, SOCK_STREAM, 0, ends.data());
    near = Fd(ends[0]);
    far = Fd(ends[1]);
  }

  Fd near;
  Fd far;
};

std::string frame_of(const auto& message) {
  const SocketPair pair;
  send(pair.far.get(), message);
  std::string bytes(4096, '\0');
  bytes.resize(static_cast<size_t>(read(pair.near.get(), bytes.data(), bytes.size())));
  return bytes;
}

Fd channel_with(const std::string& bytes) {
  SocketPair pair;
  write_all(pair.far.get(), bytes);
  return std::move(pair.near);
}

bool takes_request(const std::string& bytes) {
  Request request;
  return receive(channel_with(bytes).get(), request);
}

bool takes_reply(const Reply& sent) {
  Reply reply;
  return receive(channel_with(frame_of(sent)).get(), -1, reply);
}

TEST(LauncherProtocol, CarriesALargeRequest) {
  const Request sent{.job = Job::Run, .command = {std::string(300'000, 'a'), "b"}};
  const SocketPair pair;
  const std::jthread sender([&] { send(pair.far.get(), sent); });
  Request request;
  EXPECT_TRUE(receive(pair.near.get(), request));
  EXPECT_EQ(request, sent);
}

TEST(LauncherProtocol, TakesNoMemoryForBytesThatNeverCome) {
  EXPECT_FALSE(takes_request(frame_of(Request()).replace(kSizeAt, 8, 8, '\x7f')));
}

TEST(LauncherProtocol, RefusesADamagedRequest) {
  const std::string frame = frame_of(Request{.descriptors = {0, 5}});
  EXPECT_TRUE(takes_request(frame));
  std::string longer = frame + "x";
  ++longer[kSizeAt];
  std::string neither_true_nor_false = frame;
  neither_true_nor_false[kBodyAt + sizeof(Job) + sizeof(size_t)] = 2;
  for (const std::string& bad :
       {longer, neither_true_nor_false, frame_of(Request{Job{3}}), frame_of(Request{Job::Run}),
        frame_of(Request{.descriptors = {5, 0}}), frame_of(Request{.descriptors = {-1}}),
        frame_of(Request{.descriptors = {INT_MAX}})}) {
    EXPECT_THROW(takes_request(bad), SetupError);
  }
}

TEST(LauncherProtocol, RefusesADamagedReply) {
  EXPECT_TRUE(takes_reply({Result::Failed, 0, {{Severity::Error}}}));
  EXPECT_THROW(takes_reply({Result::Failed, 0, {{Severity{3}}}}), SetupError);
  EXPECT_THROW(takes_reply({Result{-1}}), SetupError);
}

TEST(LauncherProtocol, RefusesAPlaceOutsideItsSource) {
  Diagnostics diagnostics;
  Policy policy = read_policy("p.yaml", "name: a", diagnostics).value();
  policy.span.offset = 7;
  EXPECT_TRUE(unpack(pack(policy), diagnostics).has_value());
  policy.span.offset = 8;
  EXPECT_THROW(unpack(pack(policy), diagnostics), SetupError);
}

TEST(PackedPolicy, KeepsTheUpstreamPasswordThatItsTextLeavesOut) {
  Diagnostics diagnostics;
  const Policy policy =
      read_policy("p.yaml", "net: {upstream: 'http://u:p@p.test'}", diagnostics).value();
  EXPECT_EQ(unpack(pack(policy), diagnostics).value().net.upstream.value().url.login, "u:p");
}

}  // namespace
}  // namespace assay::launcher
