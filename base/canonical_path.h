#pragma once

#include "base/path.h"

namespace assay {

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

}  // namespace assay
