#pragma once

#include "compiler/analysis/diff.h"
#include "compiler/analysis/policy_query.h"
#include "compiler/rules/canonicalize.h"

// The parts of `diff` that ask both policies about sample paths and addresses.

namespace assay {

/// One side of a comparison.
struct Version {
  const PolicyQuery& query;
  Backend backend;
  bool follows_git;
  bool fail_closed;
  std::array<Horizon, 2> horizons;  ///< on a host without a supervisor, and on one with it
};

/// Adds what differs in access to files and Unix sockets, with a sample path for each right of each
/// rule that makes a difference. Returns false if the patterns are too many to compare.
bool diff_files(const Version& before, const Version& after, const Context& context,
                const FileSystem& fs, Changes& changes);

/// Adds what differs in how the file rules are enforced. Returns false if the patterns are too many
/// to tell.
bool diff_backend(const Version& before, const Version& after, Changes& changes);

/// Adds what differs in the addresses and names that may be reached, apart from the mode.
void diff_network(const NetRules& before, const NetRules& after, Changes& changes);

/// Adds what differs in the requests that carry a secret, and in which secrets are kept back.
void diff_services(const Policy& before, const Policy& after, Changes& changes);

/// Compares, by their text, the rules whose reach depends on where and when a policy runs. Then
/// takes those, and the keys that make such rules, out of both policies.
void diff_unsettled(Policy& before, Policy& after, Changes& changes);

}  // namespace assay
