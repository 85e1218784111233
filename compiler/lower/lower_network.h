#pragma once

#include "compiler/plan/plan.h"

namespace assay {

/// Whether the plan's host names go through Assay's own proxy.
bool needs_own_proxy(const Plan& plan);

/// Shares the network exceptions out between Landlock's port rules and the supervisor, and reports
/// those that neither can hold. `whole` is where to point when no one rule is to blame.
void lower_network(Plan& plan, const Span& whole, Diagnostics& diagnostics);

/// A filter on socket(2) does not hold an IP socket that the command is born with.
void guard_inherited_socket(Plan& plan);

}  // namespace assay
