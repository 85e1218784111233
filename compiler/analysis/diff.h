#pragma once

#include "compiler/host/context.h"
#include "compiler/host/file_system.h"
#include "policy/language/policy.h"

namespace assay {

/// One difference between what two policies let a command do.
struct Change {
  enum class Kind { Widened, Narrowed, Changed };

  Kind kind;
  std::string key;  ///< of the policy language, such as "fs" or "net.mode"
  std::string message;
  std::string sample;   ///< a path or an address that shows it, if there is one
  std::vector<Op> ops;  ///< what can be done to the sample path under one policy only
  std::optional<Span> rule;
};
using Changes = std::vector<Change>;

inline constexpr std::string_view kChangeNames[] = {"widened", "narrowed", "changed"};
constexpr Names names_of(Change::Kind /*unused*/) { return kChangeNames; }

/// What changes in access from `before` to `after`, whichever files come to exist, with the
/// widenings first. What cannot be shown to be no wider is one of those.
/// The list means nothing if `diagnostics` has errors.
Changes diff(Policy before, Policy after, Context context, const FileSystem& fs,
             Diagnostics& diagnostics);

}  // namespace assay
