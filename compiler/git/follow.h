#pragma once

#include <vector>

#include "compiler/host/resolver.h"
#include "compiler/rules/expand.h"

namespace assay {

/// For `fs.follow_git`. Where the `.git` of `checkout` is a file that names the git directory of a
/// linked worktree or a submodule, makes each rule that covers that file, or a path in it, hold
/// there.
///
/// The command may have written that file in an earlier run. So it counts only if the directory
/// lies outside the checkout and names the checkout in turn.
///
/// Returns the directory that holds the repository's objects, or "" if nothing was followed.
std::string follow_git(std::vector<ExpandedRule>& rules, const std::string& checkout,
                       Resolver& resolver, Diagnostics& diagnostics);

}  // namespace assay
