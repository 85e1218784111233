#include "compiler/host/mount_table.h"

#include <cerrno>
#include <charconv>

namespace assay {
namespace {

constexpr size_t kMaxMountTableBytes = size_t{64} << 20U;

/// The kernel writes a space in a mount's path as \040.
std::string unescape(std::string_view field) {
  std::string out;
  for (size_t i = 0; i < field.size(); ++i) {
    unsigned code = static_cast<unsigned char>(field[i]);
    if (field[i] == '\\' && i + 3 < field.size()) {
      std::from_chars(&field[i + 1], field.data() + i + 4, code, 8);
      i += 3;
    }
    out += static_cast<char>(code);
  }
  return out;
}

}  // namespace

MountTable::MountTable(const FileSystem& fs) : fs_(fs) {
  const std::string text = fs.read("/proc/self/mountinfo", 0, kMaxMountTableBytes);
  for (std::string_view rest = text; !rest.empty();) {
    std::string_view line = take_until(rest, '\n');
    take_until(line, ' ');  // the mount's number
    take_until(line, ' ');  // its parent's
    Mount mount{std::string(take_until(line, ' ')), unescape(take_until(line, ' ')),
                unescape(take_until(line, ' '))};
    topmost_[mount.point] = mounts_.size();
    by_device_[mount.device].push_back(mounts_.size());
    mounts_.push_back(std::move(mount));
  }
}

const MountTable::Mount* MountTable::mount_of(std::string_view path) const {
  for (;; path = parent_of(path)) {
    if (const auto found = topmost_.find(path); found != topmost_.end()) {
      return &mounts_[found->second];
    }
    if (path == "/") return nullptr;
  }
}

std::optional<std::string> MountTable::mount_beneath(std::string_view directory) const {
  for (const Mount& mount : mounts_) {
    if (mount.point != directory && contains(directory, mount.point)) return mount.point;
  }
  return std::nullopt;
}

std::vector<std::string> MountTable::aliases_of(std::string_view path) const {
  std::vector<std::string> aliases;
  const Mount* own = mount_of(path);
  if (own == nullptr) return aliases;
  const std::string on_device = rebased(path, own->point, own->root);
  for (const size_t index : by_device_.at(own->device)) {
    const Mount& other = mounts_[index];
    const bool whole = contains(other.root, on_device);
    if (&other == own || (!whole && !contains(on_device, other.root))) continue;
    std::string alias = whole ? rebased(on_device, other.root, other.point) : other.point;
    if (mount_of(alias) != &other || contains(path, alias)) continue;
    if (fs_.status(alias).error != EACCES) aliases.push_back(std::move(alias));
  }
  return aliases;
}

}  // namespace assay
