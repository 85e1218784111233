#pragma once

#include <string>
#include <string_view>
#include <unordered_map>

// Operations on absolute paths that have no trailing slash. None of them looks at a disk.

namespace assay {

/// Whether `path` is `directory` or lies beneath it. "/data" does not contain "/data2".
inline bool contains(std::string_view directory, std::string_view path) {
  return path.starts_with(directory) &&
         (path.size() == directory.size() || directory == "/" || path[directory.size()] == '/');
}

/// The parent of "/" is "/".
inline std::string_view parent_of(std::string_view path) {
  const size_t slash = path.rfind('/');
  return slash == 0 || slash == std::string_view::npos ? "/" : path.substr(0, slash);
}

inline std::string_view file_name(std::string_view path) {
  return path.substr(path.rfind('/') + 1);
}

inline std::string child_of(std::string_view directory, std::string_view name) {
  std::string path;
  path.reserve(directory.size() + 1 + name.size());
  path.append(directory == "/" ? "" : directory).append(1, '/').append(name);
  return path;
}

/// Makes `path` its child `name`.
inline void descend(std::string& path, std::string_view name) {
  if (path.size() != 1) path += '/';
  path += name;
}

/// `path` itself if it is absolute, else the same path from `directory`.
inline std::string absolute_from(std::string_view directory, std::string_view path) {
  return path.starts_with('/') ? std::string(path) : child_of(directory, path);
}

/// Where `path`, which `from` contains, would be if `from` were moved to `to`.
inline std::string rebased(std::string_view path, std::string_view from, std::string_view to) {
  if (path.size() == from.size()) return std::string(to);
  return child_of(to, path.substr(from == "/" ? 1 : from.size() + 1));
}

/// Removes and returns what comes before the first `separator`, or all of `text`.
inline std::string_view take_until(std::string_view& text, char separator) {
  const std::string_view part = text.substr(0, text.find(separator));
  text.remove_prefix(std::min(part.size() + 1, text.size()));
  return part;
}

/// Whether a path that was read from a file is spelled as Assay writes them: absolute, and with no
/// name that is empty, "." or "..".
inline bool is_canonical(std::string_view path) {
  if (path == "/") return true;
  if (!path.starts_with('/') || path.ends_with('/')) return false;
  for (path.remove_prefix(1); !path.empty();) {
    const std::string_view name = take_until(path, '/');
    if (name.empty() || name == "." || name == ".." || name.find('\0') != name.npos) return false;
  }
  return true;
}

struct PathHash {
  using is_transparent = void;
  size_t operator()(std::string_view path) const { return std::hash<std::string_view>()(path); }
};

/// A map that can be searched with a string_view.
template <typename Value>
using PathMap = std::unordered_map<std::string, Value, PathHash, std::equal_to<>>;

}  // namespace assay
