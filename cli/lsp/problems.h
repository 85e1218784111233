#pragma once

#include <span>

#include "cli/lsp/workspace.h"

namespace assay::lsp {

constexpr size_t kMaxProblems = 1000;

/// Adds the compiler's diagnostics and the findings of `lint` to those of reading `policy`.
/// The kernel is taken to be the newest, since probing this one would start processes.
void judge(Policy policy, const Project& project, Diagnostics& diagnostics);

/// Finds each diagnostic its place in `document`. Of too many, the gravest are kept.
std::vector<Problem> place(Diagnostics diagnostics, std::span<const Inclusion> inclusions,
                           const OpenDocument& document);

/// The whole token that `span` starts, since a scalar's span can be shorter or longer than that.
Extent extent_of(const Span& span, const OpenDocument& document);

/// The message, the risk and the hint.
std::string message_of(const Problem& problem);

}  // namespace assay::lsp
