#include "base/request_path.h"

#include <algorithm>
#include <charconv>
#include <vector>

#include "base/path.h"
#include "base/text.h"

namespace assay {
namespace {

/// The byte that "%XX" at the start of `text` stands for.
std::optional<char> escape_at(std::string_view text) {
  uint8_t byte = 0;
  if (text.size() < 3 || text[0] != '%') return std::nullopt;
  const char* const end = text.data() + 3;
  if (std::from_chars(text.data() + 1, end, byte, 16).ptr != end) return std::nullopt;
  return static_cast<char>(byte);
}

bool is_among(char c, std::string_view set) { return set.find(c) != std::string_view::npos; }

/// Whether a URL never needs to encode `c`.
bool is_unreserved(char c) {
  return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') ||
         is_among(c, "-._~");
}

/// What a server that decodes twice, or drops parameters, could make of a decoded segment.
std::string_view fault_in(std::string_view decoded) {
  if (!is_utf8(decoded)) return "is not UTF-8";
  for (size_t i = 0; i < decoded.size(); ++i) {
    const auto byte = static_cast<uint8_t>(decoded[i]);
    if (byte < ' ' || byte == 0x7F) return "has a control character";
    if (byte == '\\') return "has a backslash";
    if (is_among(escape_at(decoded.substr(i)).value_or('x'), "./\\%")) return "is encoded twice";
  }
  const std::string_view name = decoded.substr(0, decoded.find_first_of("; ?#"));
  if (name != decoded && (name == "." || name == ".." || decoded[0] == ';'))
    return "has a segment that some servers take for a dot segment";
  return {};
}

RequestPath normalize_segment(std::string_view rest) {
  std::string out;
  std::string decoded;
  while (!rest.empty()) {
    const std::optional<char> escaped = escape_at(rest);
    const char c = escaped.value_or(rest[0]);
    if (!escaped && (c == '%' || c == '#' || c == '?' || c == ' ')) return {"", "is malformed"};
    if (escaped && is_among(c, "./")) return {"", "has an encoded dot or slash"};
    rest.remove_prefix(escaped ? 3 : 1);
    decoded += c;
    if (is_unreserved(c) || (!escaped && is_among(c, "!$&'()*+,;=:@"))) {
      out += c;
    } else {
      out += fmt::format("%{:02X}", static_cast<uint8_t>(c));
    }
  }
  return {out, fault_in(decoded)};
}

}  // namespace

RequestPath normalize_request_path(std::string_view path) {
  if (!path.starts_with('/')) return {"", "does not start with a slash"};
  const bool is_directory = path.ends_with('/') || path.ends_with("/.") || path.ends_with("/..");
  std::vector<std::string> segments;
  while (!path.empty()) {
    RequestPath segment = normalize_segment(take_until(path, '/'));
    if (!segment.fault.empty()) return {"", segment.fault};
    if (segment.text == "..") {
      if (segments.empty()) return {"", "climbs above the root"};
      segments.pop_back();
    } else if (!segment.text.empty() && segment.text != ".") {
      segments.push_back(std::move(segment.text));
    }
  }
  if (is_directory) segments.emplace_back();
  return {"/" + join(segments, "/")};
}

}  // namespace assay
