#pragma once

#include <optional>
#include <string>
#include <vector>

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

inline Names names_of(Change::Kind /*unused*/) {
  static constexpr std::string_view kNames[] = {"widened", "narrowed", "changed"};
  return kNames;
}

}  // namespace assay
