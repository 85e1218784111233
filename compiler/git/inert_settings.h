#pragma once

#include <set>
#include <string>

namespace assay {

/// Whether two versions of a repository's `config` differ only in settings that can never make git
/// run a program: tracking branches, remotes on other machines, the user's name and the like.
bool is_inert_change(std::string_view before, std::string_view after);

/// The remotes that a bare `git push` or `git push origin` could mean, and that have no address.
/// Git takes such a name for a path.
std::set<std::string> remotes_without_url(std::string_view config);

}  // namespace assay
