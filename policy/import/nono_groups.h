#pragma once

#include <span>
#include <string_view>

#include "policy/language/policy.h"

// What nono has built in, as far as it holds on Linux. Each list has spaces between its entries.

namespace assay {

struct NonoGroup {
  enum Use {
    Optional,
    Default,   ///< a profile has it unless it excludes it
    Required,  ///< it denies its paths, in every profile
  };

  std::string_view name;
  Use use;
  Rights rights;
  std::string_view paths;
};

struct NonoProfile {
  std::string_view name;
  std::string_view groups;
  bool develops;  ///< it writes the working directory, and reaches only a list of hosts
};

/// The group whose place Assay's system baseline takes.
inline constexpr std::string_view kNonoSystemGroup = "system_read_linux_core";

std::span<const NonoGroup> nono_groups();
std::span<const NonoProfile> nono_profiles();

}  // namespace assay
