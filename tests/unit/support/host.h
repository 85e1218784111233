#pragma once

#include <string>

#include "compiler/plan/plan.h"
#include "tests/unit/support/fake_file_system.h"
#include "tests/unit/support/policies.h"

namespace assay {

struct Compiled {
  Plan plan;
  Diagnostics diagnostics;

  /// What the policy means for a canonical path: some of "r" (read), "l" (list), "w" (write),
  /// "e" (change the entry) and "x" (execute), in that order.
  std::string meant(std::string_view path) const;
  /// What the kernel would permit, in the same letters.
  std::string enforced(std::string_view path) const;
  /// The paths that a rule applies to, with spaces between.
  std::string places(size_t rule) const;
};

/// A machine to compile for: ann works in /work, on the newest kernel, without user namespaces.
struct Host {
  FakeFileSystem fs;
  Context context{.cwd = "/work",
                  .home = "/home/ann",
                  .user = "ann",
                  .tmpdir = "/scoped",
                  .state = "/state",
                  .private_home = "/state/homes/work"};
  Capabilities capabilities{kNewestAbi};

  Compiled compile_policy(Policy policy) const;
  /// `rules` as for `fs_section`; `keys` is the rest of the policy.
  Compiled compile(const Strings& rules, const std::string& keys = "") const;
};

constexpr const char* kAuto = "backend: auto\n";

}  // namespace assay
