#pragma once

#include "compiler/host/context.h"
#include "compiler/plan/plan.h"
#include "policy/diagnostic.h"
#include "policy/language/policy.h"

namespace assay {

/// Resolves a policy that has been read, chooses the mechanisms for it, and lowers it to them.
/// A pure function of its arguments.
///
/// The plan may be launched only if `diagnostics` has no errors, or none but `conflict`: the plan
/// is then degraded, and whoever launches it must say so.
Plan compile(Policy policy, const Context& given, const FileSystem& fs,
             const Capabilities& capabilities, Diagnostics& diagnostics);

/// The first error that would stop a launch, or null.
const Diagnostic* first_obstacle(const Diagnostics& diagnostics, bool fail_closed);

/// Whether `diagnostic` says that the command would get more than the policy gives.
inline bool is_wider(const Diagnostic& diagnostic) {
  return diagnostic.code == Code::Unenforceable || diagnostic.code == Code::SymlinkEscape;
}

}  // namespace assay
