#include "services/secret.h"

#include <openssl/evp.h>

#include <algorithm>
#include <cstring>

#include "base/request_path.h"
#include "base/text.h"
#include "services/message.h"

namespace assay::services {
namespace {

const unsigned char* bytes_of(std::string_view text) {
  return reinterpret_cast<const unsigned char*>(text.data());
}

std::string to_base64(std::string_view text) {
  std::vector<unsigned char> out(text.size() / 3 * 4 + 5);
  const int size = EVP_EncodeBlock(out.data(), bytes_of(text), static_cast<int>(text.size()));
  return {out.begin(), out.begin() + size};
}

/// Empty if `text` is not Base64.
std::string from_base64(std::string_view text) {
  std::vector<unsigned char> out(text.size() + 3);
  const int size = EVP_DecodeBlock(out.data(), bytes_of(text), static_cast<int>(text.size()));
  const int padding = text.ends_with("==") ? 2 : static_cast<int>(text.ends_with('='));
  return {out.begin(), out.begin() + std::max(size - padding, 0)};
}

/// The Base64 digits that `value` alone decides, when it starts at `offset` in a longer text.
std::string within_base64(const std::string& value, size_t offset) {
  const size_t first = (offset * 8 + 5) / 6;
  const size_t end = (offset + value.size()) * 8 / 6;
  return to_base64(std::string(offset, '\0') + value).substr(first, end - first);
}

std::string percent_encoded(std::string_view value, std::string_view spared) {
  std::string out;
  for (const char c : value) {
    const bool plain = is_unreserved(c) || spared.find(c) != std::string_view::npos;
    out += plain ? std::string(1, c) : fmt::format("%{:02X}", static_cast<uint8_t>(c));
  }
  return out;
}

}  // namespace

Secret::Secret(std::string value, std::string stand_in)
    : value_(std::move(value)), stand_in_(std::move(stand_in)) {
  std::vector<std::string> plain{value_};
  for (size_t offset = 0; offset < 3; ++offset) plain.push_back(within_base64(value_, offset));
  for (const std::string& text : plain) {
    const std::string json = replace_all(replace_all(text, "\\", "\\\\"), "\"", "\\\"");
    spellings_.insert(spellings_.end(), {text, json, replace_all(json, "/", "\\/"),
                                         percent_encoded(text, ""), percent_encoded(text, "/")});
  }
  std::ranges::sort(spellings_, [](const std::string& a, const std::string& b) {
    return a.size() != b.size() ? a.size() > b.size() : a < b;
  });
  spellings_.erase(std::unique(spellings_.begin(), spellings_.end()), spellings_.end());
}

std::string Secret::swapped_into(std::string_view field) const {
  constexpr std::string_view kBasic = "Basic ";
  if (same_token(field.substr(0, kBasic.size()), kBasic)) {
    const std::string credentials = from_base64(field.substr(kBasic.size()));
    if (credentials.find(stand_in_) != std::string::npos)
      return std::string(kBasic) + to_base64(replace_all(credentials, stand_in_, value_));
  }
  return replace_all(field, stand_in_, value_);
}

void Secret::blank(std::string& text) const {
  char* const end = text.data() + text.size();
  for (const std::string& spelling : spellings_) {
    for (char* at = text.data();; at = std::fill_n(at, spelling.size(), '*')) {
      at = static_cast<char*>(
          memmem(at, static_cast<size_t>(end - at), spelling.data(), spelling.size()));
      if (at == nullptr) break;
    }
  }
}

size_t Secret::unfinished_in(std::string_view text) const {
  for (size_t size = doubtful_in(text); size > 0; --size) {
    const std::string_view tail = text.substr(text.size() - size);
    if (std::ranges::any_of(spellings_, [&](const auto& s) { return s.starts_with(tail); }))
      return size;
  }
  return 0;
}

size_t Secret::doubtful_in(std::string_view text) const {
  const size_t most = std::min(text.size(), spellings_.front().size() - 1);
  size_t size = 0;
  for (auto c = text.rbegin(); size < most && *c >= ' ' && *c <= '~'; ++c) ++size;
  return size;
}

}  // namespace assay::services
