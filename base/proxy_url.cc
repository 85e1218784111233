#include "base/proxy_url.h"

#include <algorithm>

#include "base/address.h"
#include "base/percent_encoding.h"
#include "base/text.h"

namespace assay {
namespace {

constexpr size_t kNowhere = std::string_view::npos;
constexpr std::string_view kWordEnds = " \t\r\n\"";

std::string base64(std::string_view bytes) {
  constexpr std::string_view kDigits =
      "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  std::string out;
  for (size_t at = 0; at < bytes.size(); at += 3) {
    const std::string_view group = bytes.substr(at, 3);
    uint32_t bits = 0;
    for (size_t i = 0; i < 3; ++i)
      bits = bits << 8U | (i < group.size() ? static_cast<uint8_t>(group[i]) : 0U);
    for (size_t i = 0; i < 4; ++i)
      out += i <= group.size() ? kDigits[bits >> (18 - 6 * i) & 0x3FU] : '=';
  }
  return out;
}

/// Where the value starts, on whichever line, if the word from `start` to `end` has `key` as a key.
size_t value_after(std::string_view key, std::string_view text, size_t start, size_t end) {
  const size_t found = text.substr(start, end - start).find(key);
  if (found == kNowhere) return kNowhere;
  const size_t colon = text.find_first_not_of("\"' ", start + found + key.size());
  if (colon == kNowhere || text[colon] != ':') return kNowhere;
  return text.find_first_not_of("\"' \t\r\n>|-", colon + 1);
}

}  // namespace

std::optional<ProxyUrl> ProxyUrl::parse(std::string_view text) {
  if (text.size() > kLongestProxyUrl || text.find_first_of(kWordEnds) != kNowhere)
    return std::nullopt;
  if (const size_t end = text.find("://"); end != kNowhere) {
    if (ascii_upper(text.substr(0, end)) != "HTTP") return std::nullopt;
    text.remove_prefix(end + 3);
  }
  ProxyUrl url;
  if (const size_t at = text.rfind('@'); at != kNowhere) {
    url.login = text.substr(0, at);
    text.remove_prefix(at + 1);
  }
  if (text.ends_with('/')) text.remove_suffix(1);
  if (const size_t colon = text.ends_with(']') ? kNowhere : text.rfind(':'); colon != kNowhere) {
    url.port = parse_port(text.substr(colon + 1)).value_or(0);
    text = text.substr(0, colon);
  }
  const bool bracketed = text.starts_with('[') && text.ends_with(']');
  if (url.port == 0 || bracketed != (text.find(':') != kNowhere)) return std::nullopt;
  if (bracketed) text = text.substr(1, text.size() - 2);
  const std::optional<IpAddress> ip = IpAddress::parse(text);
  url.host = ip ? ip->text() : parse_host_name(text).value_or("");
  return url.host.empty() ? std::nullopt : std::optional(std::move(url));
}

std::string ProxyUrl::authority() const {
  return fmt::format("{}:{}", host.find(':') == kNowhere ? host : "[" + host + "]", port);
}

std::string ProxyUrl::text() const {
  const std::string user = login.substr(0, login.find(':') + 1);
  return fmt::format("http://{}{}{}", printable(user), login.empty() ? "" : "***@", authority());
}

std::string ProxyUrl::authorization() const {
  if (login.empty()) return {};
  return "Basic " + base64(percent_decoded(login) + (login.find(':') == kNowhere ? ":" : ""));
}

std::string without_passwords(std::string text, std::string_view key) {
  for (size_t start = 0; start < text.size();) {
    size_t end = std::min(text.find_first_of(kWordEnds, start), text.size());
    const size_t value = value_after(key, text, start, end);
    if (value != kNowhere) {
      start = value;
      end = std::min(text.find('\n', start), text.size());
    }
    const std::string_view url = std::string_view(text).substr(start, end - start);
    const size_t scheme = url.find("://");
    // `in_quotes` may have cut a URL short of its @.
    const size_t cut = std::string_view(text).substr(start, url.size() + 4).find("\"...");
    const size_t at = url.find('@') == kNowhere ? cut : url.rfind('@');
    const size_t login = scheme < at ? scheme + 3 : 0;
    const size_t colon = url.find(':', login);
    const bool is_bare_login = colon < at && url.find('/') > at;
    if (at != kNowhere && (scheme < at || value != kNowhere || is_bare_login)) {
      const size_t first = colon < at ? colon + 1 : login;
      text.replace(start + first, at - first, at - first, '*');
    }
    start = end + 1;
  }
  return text;
}

}  // namespace assay
