#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "compiler/rules/resolved_rule.h"

namespace assay {

/// Holds for the requests with `(request & mask) == value`.
struct IoctlRule {
  uint32_t mask;
  uint32_t value;
  bool allowed;
};

/// A file system's own ioctls act through a descriptor that is open for reading, and Landlock does
/// not see them: a btrfs snapshot gives a denied file a new name. So requests are allowed by list.
/// The first rule that holds decides, and the last holds for all.
///
/// A filter cannot tell what a descriptor is open on, and every driver has requests of its own.
/// With `devices`, a request is therefore allowed unless its type is a known file system's.
std::vector<IoctlRule> ioctl_rules(bool devices);

/// Whether the rules may let a device be opened, other than a terminal or the likes of /dev/null.
bool grants_devices(std::span<const ResolvedRule> rules);

}  // namespace assay
