#include "compiler/git/index.h"

#include <algorithm>
#include <cstdint>
#include <string>

// The format is that of gitformat-index(5).

namespace assay {
namespace {

constexpr size_t kHeaderSize = 12;
constexpr size_t kStatSize = 40;
constexpr uint32_t kAssumeValid = 0x8000;
constexpr uint32_t kExtended = 0x4000;
constexpr uint32_t kSkipWorktree = 0x4000;  // among the extended flags
constexpr uint32_t kLengthMask = 0xFFF;

uint32_t big_endian(std::string_view bytes) {
  uint32_t number = 0;
  for (const char byte : bytes) number = number << 8U | static_cast<unsigned char>(byte);
  return number;
}

/// Version 4 says how many bytes to drop from the previous name.
bool shorten(std::string& name, std::string_view& rest) {
  for (size_t drop = 0; !rest.empty() && drop <= name.size(); drop = (drop + 1) << 7U) {
    const auto byte = static_cast<unsigned char>(rest.front());
    rest.remove_prefix(1);
    drop += byte & 0x7FU;
    if (byte >= 0x80U) continue;
    if (drop > name.size()) break;
    name.resize(name.size() - drop);
    return true;
  }
  return false;
}

Tracking tracking_by(uint32_t flags, uint32_t extended) {
  if ((flags & kAssumeValid) != 0 || (extended & kSkipWorktree) != 0) return Tracking::Overlooked;
  return extended == 0 ? Tracking::Tracked : Tracking::Intended;
}

/// Also `None` if the entries do not fit object ids of this size.
Tracking look_for(std::string_view index, std::string_view path, size_t id_size) {
  const bool compressed = big_endian(index.substr(4, 4)) == 4;
  std::string_view rest = index.substr(kHeaderSize);
  std::string name;
  for (uint32_t left = big_endian(index.substr(8, 4)); left > 0; --left) {
    size_t fixed = kStatSize + id_size + 2;
    if (rest.size() < fixed + 2) return Tracking::None;
    const uint32_t flags = big_endian(rest.substr(fixed - 2, 2));
    const uint32_t more = (flags & kExtended) != 0 ? big_endian(rest.substr(fixed, 2)) : 0;
    if ((flags & kExtended) != 0) fixed += 2;
    rest.remove_prefix(fixed);
    if (!compressed) name.clear();
    if (compressed && !shorten(name, rest)) return Tracking::None;
    const size_t end = rest.find('\0');
    if (end == std::string_view::npos) return Tracking::None;
    name += rest.substr(0, end);
    if (std::min<size_t>(name.size(), kLengthMask) != (flags & kLengthMask)) return Tracking::None;
    if (name == path) return tracking_by(flags, more);
    rest.remove_prefix(std::min(end + (compressed ? 1 : 8 - (fixed + end) % 8), rest.size()));
  }
  return Tracking::None;
}

}  // namespace

Tracking tracking_in(std::string_view index, std::string_view path) {
  if (index.size() < kHeaderSize || !index.starts_with("DIRC")) return Tracking::None;
  const uint32_t version = big_endian(index.substr(4, 4));
  if (version < 2 || version > 4) return Tracking::None;
  const Tracking by_sha1 = look_for(index, path, 20);
  return by_sha1 != Tracking::None ? by_sha1 : look_for(index, path, 32);
}

}  // namespace assay
