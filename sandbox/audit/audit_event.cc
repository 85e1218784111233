#include "sandbox/audit/audit_event.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <ctime>

#include "base/json.h"
#include "base/path.h"
#include "base/text.h"
#include "compiler/analysis/policy_query.h"

namespace assay {
namespace {

std::string utc_text(std::chrono::system_clock::time_point time) {
  const time_t seconds = std::chrono::system_clock::to_time_t(time);
  const auto millis = std::chrono::floor<std::chrono::milliseconds>(time.time_since_epoch());
  tm parts{};
  std::array<char, 32> text{};
  const size_t size = strftime(text.data(), text.size(), "%FT%T", gmtime_r(&seconds, &parts));
  return fmt::format("{}.{:03}Z", std::string_view(text.data(), size), millis.count() % 1000);
}

/// Empty unless `digits` are pairs of hexadecimal digits.
std::string from_hex(std::string_view digits) {
  if (digits.size() % 2 != 0 || digits.find_first_not_of("0123456789abcdefABCDEF") != digits.npos)
    return {};
  std::string bytes(digits.size() / 2, '\0');
  for (size_t i = 0; i < bytes.size(); ++i) {
    uint8_t byte = 0;
    std::from_chars(&digits[2 * i], &digits[2 * i] + 2, byte, 16);
    bytes[i] = static_cast<char>(byte);
  }
  return bytes;
}

/// Drops all else while parsing: a Json copies nested values by recursion, and searches its keys
/// one by one.
bool is_wanted(int depth, Json::parse_event_t event, Json& parsed) {
  constexpr std::string_view kKeys[] = {"op",      "verdict", "path",   "path_hex",
                                        "address", "rule",    "access", "protocol"};
  if (depth != 1) return depth == 0;
  if (event != Json::parse_event_t::key) return event == Json::parse_event_t::value;
  return std::ranges::count(kKeys, parsed.get_ref<const std::string&>()) != 0;
}

}  // namespace

Names names_of(EventVerdict /*unused*/) {
  static constexpr std::string_view kNames[] = {"allowed", "denied", "would-deny"};
  return kNames;
}

std::optional<std::string> AuditEvent::looked_up() const {
  if (transport != Transport::Udp) return std::nullopt;
  return parse_host_name(target.substr(0, target.find(':')));
}

std::string to_json_line(const AuditEvent& event) {
  Json line{{"time", utc_text(event.time)},
            {"pid", event.pid},
            {"op", name_of(event.op)},
            {event.target.starts_with('/') ? "path" : "address", event.target},
            {"verdict", name_of(event.verdict)},
            {"rule", event.rule.empty() ? Json() : Json(event.rule)}};
  if (event.access) line["access"] = name_of(*event.access);
  if (event.transport) line["protocol"] = name_of(*event.transport);
  if (!event.real_address.empty()) line["real_address"] = event.real_address;
  if (!is_utf8(event.target)) {
    std::string bytes;
    for (const char byte : event.target) bytes += fmt::format("{:02x}", static_cast<uint8_t>(byte));
    line["path_hex"] = bytes;
  }
  return json_line(line);
}

std::optional<AuditEvent> parse_json_line(std::string_view line) {
  const Json object = Json::parse(line, is_wanted, false);
  const auto text = [&](const char* key) {
    const auto found = object.find(key);
    return found != object.end() && found->is_string() ? found->get<std::string>() : "";
  };
  const std::optional<Op> op = from_name<Op>(text("op"));
  const auto verdict = from_name<EventVerdict>(text("verdict"));
  const std::string path = object.contains("path_hex") ? from_hex(text("path_hex")) : text("path");
  const bool is_path = is_canonical(path);
  if (!op || !verdict || (is_path ? op == Op::Bind : !is_address(*op, text("address")))) {
    return std::nullopt;
  }
  AuditEvent event{*op, is_path ? path : text("address"), *verdict, text("rule")};
  if (op != Op::Connect && op != Op::Bind) {
    if (!is_path) return std::nullopt;
    event.access = from_name<Access>(text(object.contains("access") ? "access" : "op"));
    if (!event.access || op_for(*event.access) != op) return std::nullopt;
  } else if (!is_path) {
    event.transport =
        object.contains("protocol") ? from_name<Transport>(text("protocol")) : Transport::Tcp;
    if (!event.transport) return std::nullopt;
  }
  return event;
}

std::string to_text_line(const AuditEvent& event) {
  const std::optional<std::string> name = event.looked_up();
  return printable(
             "assay: " + std::string(name_of(event.verdict)) + " " +
             (name ? "lookup " + *name : std::string(name_of(event.op)) + " " + event.target) +
             (event.real_address.empty() ? "" : ", really " + event.real_address) +
             (event.rule.empty() ? "" : fmt::format(" ({})", event.rule))) +
         "\n";
}

}  // namespace assay
