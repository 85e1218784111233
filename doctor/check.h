#pragma once

#include <optional>
#include <string>
#include <vector>

#include "compiler/host/capabilities.h"
#include "policy/language/policy.h"

namespace assay {

struct Check {
  std::string name;
  bool ok = false;
  std::string detail;  ///< what was seen; for a failure, the cause and the remedy
};

using Checks = std::vector<Check>;

/// Passes with `seen` if there is no `problem`; otherwise fails with it and the `remedy`.
inline Check check_of(std::string name, const std::optional<std::string>& problem, std::string seen,
                      const std::string& remedy) {
  return {std::move(name), !problem, problem ? *problem + "; " + remedy : std::move(seen)};
}

/// Tries each Landlock right and scope on its own, on files made in the empty directory `scratch`.
void check_landlock_features(const Capabilities& capabilities, const std::string& scratch,
                             Checks& checks);

/// Runs this program under a backend that is another program, to read a file in `scratch` that is
/// granted and one that is not.
Check check_wrapper(Backend backend, const std::string& scratch);

}  // namespace assay
