#pragma once

#include "compiler/analysis/change.h"
#include "compiler/analysis/policy_query.h"

namespace assay {

/// One side of a comparison.
struct Version {
  const PolicyQuery& query;
  Backend backend;
  bool follows_git;
  bool fail_closed;
};

/// Adds what differs in access to files and Unix sockets, with a sample path for each right of each
/// rule that makes a difference. Returns false if the patterns are too many to compare.
bool diff_files(const Version& before, const Version& after, const Context& context,
                const FileSystem& fs, Changes& changes);

}  // namespace assay
