// The first byte is how many bytes arrive at a time. Then come what the command sends, a line "~",
// and what the service sends.

#include <utility>

#include "base/request_path.h"
#include "fuzz/target.h"
#include "services/conversation.h"

namespace assay {
namespace {

using services::Conversation;
using services::MessageReader;
using State = MessageReader::State;

constexpr std::string_view kSecret = "sk-real/key";

struct Traffic {
  std::string to_client;
  std::vector<std::string> to_servers{1};  ///< one for each connection
  size_t allowed = 0;
};

std::string_view take(std::string_view& bytes, size_t most) {
  const std::string_view taken = bytes.substr(0, most);
  bytes.remove_prefix(taken.size());
  return taken;
}

Traffic converse(const Service& service, std::string_view client, std::string_view server,
                 size_t step) {
  static const services::Secret kKeeper(std::string(kSecret), "STAND-IN");
  Traffic traffic;
  Conversation talk(service, kKeeper, [&](const std::string&, const RequestVerdict& verdict) {
    traffic.allowed += verdict.rule ? 1U : 0U;
  });
  while (!talk.is_finished()) {
    if (std::exchange(talk.hangs_up, false)) traffic.to_servers.emplace_back();
    traffic.to_servers.back() += std::exchange(talk.to_server, {});
    if (!talk.to_client.empty()) {
      traffic.to_client += std::exchange(talk.to_client, {});
      talk.resume();
    } else if (talk.wait() == Conversation::Wait::RestOfWord && step % 2 != 0) {
      talk.time_out();
    } else if (talk.listens_to_client() && !client.empty()) {
      talk.hear_client(take(client, step));
    } else if (talk.needs_server()) {
      server.empty() ? talk.server_ended() : talk.hear_server(take(server, step));
      if (talk.hangs_up && talk.needs_server()) ++traffic.allowed;  // it is sent again
    } else {
      talk.client_ended();
    }
  }
  return traffic;
}

/// Returns how many requests the service would find.
size_t check_requests(const Service& service, std::string_view bytes) {
  size_t count = 0;
  for (; !bytes.empty(); ++count) {
    MessageReader reader(MessageReader::Kind::Request);
    std::string content;
    reader.read_head(bytes);
    if (reader.state() == State::TooLarge) break;
    require(reader.state() == State::Body || reader.state() == State::Done,
            "a head is well formed");
    const services::Head& head = reader.head();
    const std::string path = head.target.substr(0, head.target.find('?'));
    require(normalize_request_path(path).text == path, "the path that goes on is normalized");
    require(services::judge(head, service).rule.has_value(), "what goes on is allowed");
    require(head.values_of("Host") == std::vector<std::string_view>{"a.test"}, "there is one host");
    reader.read_body(bytes, content);
    require(reader.state() != State::Malformed, "a body is well formed");
    if (reader.state() == State::Body) return count + 1;
  }
  return count;
}

void check_responses(std::string_view bytes) {
  require(bytes.find(kSecret) == std::string_view::npos, "the secret is blanked");
  for (State state = State::Done; state == State::Done && !bytes.empty();) {
    MessageReader reader(MessageReader::Kind::Response);
    std::string content;
    reader.read_head(bytes);
    reader.read_body(bytes, content);
    require(content.find(kSecret) == std::string::npos, "the secret is blanked across chunks");
    state = reader.state();
  }
}

}  // namespace

void fuzz(std::string_view input) {
  static const Service kService{.url{"a.test"},
                                .allow{{"POST", "/v1/messages"}, {"*", "/v1/m*s/**"}},
                                .lists_requests = true};
  if (input.empty()) return;
  const size_t step = static_cast<uint8_t>(take(input, 1)[0]) + 1U;
  const std::string_view client = take(input, input.find("~\n"));
  take(input, 2);
  const Traffic traffic = converse(kService, client, input, step);
  size_t requests = 0;
  for (const std::string& bytes : traffic.to_servers) requests += check_requests(kService, bytes);
  require(requests <= traffic.allowed, "no request is smuggled");
  // A refusal quotes the command's own words.
  const size_t own = traffic.to_client.find(" Assay: ");
  check_responses(std::string_view(traffic.to_client).substr(0, own));
}

}  // namespace assay
