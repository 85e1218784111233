#include "cli/lsp/uri.h"

#include <cctype>
#include <charconv>
#include <climits>

#include "base/text.h"

namespace assay::lsp {

std::optional<std::string> path_of_uri(std::string_view uri) {
  constexpr std::string_view kScheme = "FILE:";
  if (ascii_upper(uri.substr(0, kScheme.size())) != kScheme) return std::nullopt;
  uri.remove_prefix(kScheme.size());
  if (uri.starts_with("//")) {
    const std::string_view host = uri.substr(2, uri.find('/', 2) - 2);
    if (!host.empty() && ascii_upper(host) != "LOCALHOST") return std::nullopt;
    uri.remove_prefix(2 + host.size());
  }
  std::string path;
  while (!uri.empty()) {
    unsigned char byte = 0;
    const bool escape = uri.size() >= 3 && uri[0] == '%' &&
                        std::from_chars(&uri[1], uri.data() + 3, byte, 16).ptr == uri.data() + 3;
    path += escape ? static_cast<char>(byte) : uri[0];
    uri.remove_prefix(escape ? 3 : 1);
  }
  const bool valid =
      path.starts_with('/') && path.size() < PATH_MAX && path.find('\0') == std::string::npos;
  return valid ? std::optional(std::move(path)) : std::nullopt;
}

std::string uri_of_path(std::string_view absolute_path) {
  std::string uri = "file://";
  for (const char c : absolute_path) {
    const auto byte = static_cast<unsigned char>(c);
    if (std::isalnum(byte) != 0 || std::string_view("/-._~").find(c) != std::string_view::npos) {
      uri += c;
    } else {
      uri += fmt::format("%{:02X}", byte);
    }
  }
  return uri;
}

}  // namespace assay::lsp
