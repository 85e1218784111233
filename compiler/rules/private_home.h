#pragma once

#include "compiler/rules/environment.h"
#include "compiler/rules/evaluator.h"

// `fs.private: ["~"]`.

namespace assay {

/// Something of the real home that appears in the private one.
struct HomeEntry {
  std::string name;     ///< its path from either home
  std::string target;   ///< of the symlink
  bool yields = false;  ///< to a file that the command has saved in its place
  std::string text;     ///< if not empty, it is a file with this in it, and no symlink
};

struct PrivateHome {
  std::string path;                ///< empty if the home is not private
  std::vector<HomeEntry> entries;  ///< none beneath another
};

/// Where the home of the project `cwd` is, in Assay's `state` directory. It is short, as the paths
/// of sockets must be.
std::string private_home_in(const std::string& state, std::string_view cwd);

/// `git_files` are the user's git settings.
PrivateHome plan_private_home(std::span<const ResolvedRule> rules, const Evaluator& policy,
                              std::span<const std::string> git_files, const Context& context,
                              Resolver& resolver);

/// Points each variable that names something out of reach in the real home at the same name in the
/// private one, and drops the XDG directories that are out of reach elsewhere.
void move_variables_home(Environment& environment, const Evaluator& policy, const Context& context,
                         Resolver& resolver);

}  // namespace assay
