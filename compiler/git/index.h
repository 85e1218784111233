#pragma once

#include <string_view>

namespace assay {

enum class Tracking {
  None,
  Overlooked,  ///< git is told to ignore its changes
  Intended,    ///< the next `git commit -a` adds it
  Tracked,
};

/// What a git index, of version 2 to 4, says of the file `path`. `None` where it cannot be read, as
/// the shared part of a split index cannot.
Tracking tracking_in(std::string_view index, std::string_view path);

}  // namespace assay
